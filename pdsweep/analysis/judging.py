"""From each limit's estimates to how each design stands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from pdsweep.analysis.reasons import Standing, reason, standings, usage
from pdsweep.arrays import Floats, Ints
from pdsweep.engine.causes import Cause
from pdsweep.engine.conditions import Conditions
from pdsweep.engine.display import show_label
from pdsweep.engine.estimate import Estimate
from pdsweep.engine.selection import Selection
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError
from pdsweep.measures.dofs import is_pattern, point_of
from pdsweep.model.limits import Limit
from pdsweep.model.mission import occurrence_of

LONG_NAMES = {
    "passes": "meets every limit at 90% confidence",
    "usage": "worst value over its limit",
    "usage_high": "worst value over its limit, at 90% confidence",
    "margin": "1 less the largest usage",
    "flagged": "has a result that is missing, or whose error nothing bounds",
    "value": "worst value, in SI",
    "reason": "why it does not pass",
    "governed_by": "the limit, the condition and the point that come closest to stopping it",
    "outcome": "whether it passes, fails, is too close or cannot be judged",
}


WHOSE = ("the goal's", "the case's", "its own")


class Against(NamedTuple):
    """Each design against one limit. Every array lies along the dimensions of a design."""

    value: Floats  # in the condition that uses most of the limit
    most: Floats  # the limit there
    usage: Floats
    usage_high: Floats
    standing: Ints
    condition: Ints  # the flat position of the one that gives its standing
    governing: Estimate  # in that condition
    whose: Ints  # the position in `WHOSE` of the limit there

    def at(self, index: tuple[int, ...]) -> "Against":
        """That of one design."""
        return Against._make(field[index] for field in self)


def mosts(limit: Limit, conditions: Conditions) -> Floats:
    """The limit that holds in each cell."""
    rows = conditions.study.rows
    if not (limit.varies and rows):
        return np.array(limit.most)
    by_design = conditions.by_row("design", [limit.most_for(name) for name in rows.designs])
    by_case = conditions.by_row("case", [limit.most_for("", name) for name in rows.cases])
    return np.minimum(by_design, by_case)


def against(limit: Limit, estimate: Estimate, conditions: Conditions) -> Against:
    """Each design in all its conditions, against one limit."""
    most = np.broadcast_to(mosts(limit, conditions), estimate.value.shape)
    counted = conditions.counted(estimate, limit.measure)
    if limit.of_cases:  # a case with no limit says nothing, unless the design has none in any
        conditional = tuple(
            n for n, dim in enumerate(conditions.dims) if dim not in conditions.choices
        )
        counted = counted & (
            (most < np.inf) | (most == np.inf).all(axis=conditional, keepdims=True)
        )
    used, high = usage(estimate.value, most), usage(estimate.high, most)
    standing = np.where(counted, standings(used, high), -1)

    def first_by(*keys: np.ndarray) -> Ints:
        """Each design's first condition of those with the highest keys. The last key leads."""
        flat = [-np.nan_to_num(conditions.by_design(key), nan=np.inf) for key in keys]
        return np.lexsort(flat, axis=-1)[..., :1]

    def at(position: Ints, array: np.ndarray) -> np.ndarray:
        return np.take_along_axis(conditions.by_design(array), position, axis=-1)[..., 0]

    fullest = first_by(estimate.value, used, 1.0 * counted)
    governing = first_by(estimate.value, high, standing)
    return Against(
        value=np.where(at(fullest, counted), at(fullest, estimate.value), np.nan),
        most=at(fullest, most),
        usage=conditions.worst(used, counted),
        usage_high=conditions.worst(high, counted),
        standing=np.where(at(governing, counted), at(governing, standing), Standing.MISSING),
        condition=governing[..., 0],
        governing=estimate.map(lambda array: at(governing, array)),
        whose=at(governing, _whose(limit, conditions, most)),
    )


def _whose(limit: Limit, conditions: Conditions, most: Floats) -> Ints:
    cases = dict(limit.of_cases)
    names = conditions.study.rows.cases if conditions.study.rows else [""]
    of_the_case = conditions.by_row("case", [cases.get(name, np.inf) for name in names])
    return np.select([most == limit.most, most == of_the_case], [0, 1], 2)


@dataclass(frozen=True)
class Judgement:
    """A selection's designs against some limits, with the estimates that this rests on."""

    selection: Selection
    conditions: Conditions
    limits: Sequence[Limit]
    estimates: Sequence[Estimate]  # of each limit, in every cell

    @cached_property
    def by_limit(self) -> list[Against]:
        pairs = zip(self.limits, self.estimates, strict=True)
        return [against(limit, estimate, self.conditions) for limit, estimate in pairs]

    def _stacked(self, name: str) -> np.ndarray:
        return np.stack([getattr(one, name) for one in self.by_limit], axis=-1)

    @cached_property
    def passes(self) -> np.ndarray:
        return np.asarray((self._stacked("standing") == Standing.WITHIN).all(axis=-1))

    @cached_property
    def governing_limit(self) -> Ints:
        """For each design, the limit of the highest standing, and then of the highest usage."""
        highs = np.nan_to_num(self._stacked("usage_high"), nan=np.inf)
        return np.lexsort([-highs, -self._stacked("standing")], axis=-1)[..., 0]

    def apart(self, dims: Sequence[str]) -> "Judgement":
        """The same estimates, with each label of some conditions judged by itself."""
        choices = (*self.conditions.choices, *dims)
        return replace(
            self, conditions=replace(self.conditions, choices=choices, apart=tuple(dims))
        )

    @cached_property
    def operability(self) -> Floats | None:
        """The share of the goal's occurrence in which each design passes, if it has one."""
        if not (occurrence := occurrence_of(self.selection.study)):
            return None
        at = {dim: self.selection.position(dim) for dim in occurrence.dims}
        shares = xr.Variable(occurrence.dims, occurrence.shares).isel(at)
        dims, choices = list(map(str, shares.dims)), self.conditions.choices
        for dim in set(dims) & set(choices):
            raise InputError(f"goal.occurrence: {dim} is a choice, and no condition. Remove one.")
        passes = xr.Variable((*choices, *dims), self.apart(dims).passes)
        return np.asarray((passes * shares).sum(dims).transpose(*choices))

    def condition_at(self, flat: int) -> dict[str, int]:
        """The position, along each dimension that is no choice, of an `Against.condition`."""
        dims = [dim for dim in self.conditions.dims if dim not in self.conditions.choices]
        at = np.unravel_index(flat, [self.selection.sizes[dim] for dim in dims] or [1])
        return {dim: int(position) for dim, position in zip(dims, at, strict=False)}

    def where_in_words(self, limit: Limit, flat: int, dof: int) -> str:
        """Such as " at mass 14 kg, dof lid.x"; empty if there is only one condition and dof."""
        ds, at = self.selection.ds, self.condition_at(flat)
        words = [
            f"{dim.replace('_', ' ')} {show_label(ds[dim][at[dim]], 3)}"
            for dim in self.conditions.at_worst(limit.measure)
            if self.selection.sizes[dim] > 1
        ]
        labels = self.selection.study.structure.dof_labels
        if labels and limit.measure.is_resultant:
            words.append(f"point {point_of(labels[dof])}")
        elif labels and is_pattern(limit.measure.dof):
            words.append(f"dof {labels[dof]}")
        return f" at {', '.join(words)}" if words else ""

    def _sentences(self) -> np.ndarray:
        """Each design's reason, what governs it, and its outcome, along the first axis."""
        facts = [
            [one.standing, one.condition, one.governing.cause, one.governing.dof, one.whose]
            for one in self.by_limit
        ]
        which = self.governing_limit.ravel()
        by_limit = np.nan_to_num(np.reshape(facts, (len(facts), -1, which.size)))
        governing = np.c_[which, by_limit[which, :, np.arange(which.size)]].astype(int)
        kinds, kind_of_design = np.unique(governing, axis=0, return_inverse=True)
        sentences = np.array([self._words(*kind) for kind in kinds], object)
        return sentences[kind_of_design.ravel()].T.reshape(3, *self.passes.shape)

    def _words(
        self, n: int, standing: int, flat: int, cause: int, dof: int, whose: int
    ) -> list[str]:
        limit = self.limits[n]
        governor = f'"{limit.text}"{self.where_in_words(limit, flat, dof)}'
        named = f"{WHOSE[whose] if limit.varies else 'the'} limit on {governor}"
        why = reason(Standing(standing), Cause(cause), limit, named, self.selection.study)
        return [why, named if limit.varies else governor, Standing(standing).outcome.value]

    @cached_property
    def dataset(self) -> xr.Dataset:
        """What `assess` returns, but for the cautions."""
        dims, by_limit = self.conditions.choices, (*self.conditions.choices, "limit")
        used, high = self._stacked("usage"), self._stacked("usage_high")
        sentences = self._sentences()
        variables = {
            "passes": (dims, self.passes),
            "usage": (by_limit, used),
            "usage_high": (by_limit, high),
            "margin": (dims, 1 - used.max(axis=-1)),
            "flagged": (dims, ~(high < np.inf).all(axis=-1)),
            "value": (by_limit, self._stacked("value")),
            "reason": (dims, sentences[0, ...]),
            "governed_by": (dims, sentences[1, ...]),
            "outcome": (dims, sentences[2, ...]),
        }
        if self.operability is not None:
            attrs = {"long_name": "share of the occurrence in which it passes", "units": "1"}
            variables["operability"] = (dims, self.operability, attrs)  # type: ignore[assignment]
        texts = np.array([limit.text for limit in self.limits], object)
        result = xr.Dataset(variables, self.selection.labels_along(dims))
        result = result.assign_coords(limit=texts, most=self._mosts())
        for name, long_name in LONG_NAMES.items():
            unit = {"units": "1"} if name in ("usage", "usage_high", "margin") else {}
            result[name].attrs = {"long_name": long_name} | unit
        by_pds = any(limit.measure.solver == "pds" for limit in self.limits)
        return result.assign_attrs({"note": low_tail(self.selection.study)} if by_pds else {})

    def _mosts(self) -> xr.Variable:
        """Each limit, along only those dimensions of a design on which it may differ."""
        mosts = xr.Variable((*self.conditions.choices, "limit"), self._stacked("most"))
        named = (
            self.selection.position("design").dims if any(one.own for one in self.limits) else ()
        )
        for dim in self.conditions.choices:
            if dim not in named and (mosts == mosts.isel({dim: 0})).all():
                mosts = mosts.isel({dim: 0})
        mosts.attrs = {"long_name": "the limit, in SI"}
        return mosts.transpose("limit", ...)
