"""An assessment, in words that need no knowledge of the solvers."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pdsweep.analysis.assessment import judge, limits_of, with_cautions
from pdsweep.analysis.choices import chosen_dims
from pdsweep.analysis.envelope import Envelope
from pdsweep.analysis.estimates import labelled_estimate, measure_for, worst_values
from pdsweep.analysis.governing import Reviewed
from pdsweep.analysis.judging import Judgement
from pdsweep.analysis.reasons import Outcome
from pdsweep.engine.causes import Cause
from pdsweep.engine.display import show_label, unit_of
from pdsweep.engine.estimate import CONFIDENCE
from pdsweep.engine.selection import Selection, written_order
from pdsweep.errors import noting
from pdsweep.measures import BaseMeasure, Miner
from pdsweep.model.doubts import doubts_of
from pdsweep.model.limits import Limit
from pdsweep.model.study import Study


@dataclass(frozen=True)
class Verdict:
    """The goal's judgement of a dataset, with its designs ranked."""

    judgement: Judgement
    designs: xr.Dataset  # the assessment along one dimension, `rank`, with the best first
    order: np.ndarray  # each rank's flat position among the judgement's designs
    minimised: BaseMeasure | None  # it ranks the designs that pass, by their `cost`
    warnings: list[str]

    @classmethod
    def of(cls, ds: xr.Dataset) -> "Verdict | None":
        """The verdict on a dataset; None if its study has no limits."""
        selection, minimised = Selection.of(ds), None
        study, notes = selection.study, doubts_of(selection.study)
        with noting(notes):
            if not limits_of(ds):
                return None
            judgement = judge(selection, limits_of(ds), chosen_dims(ds))
            assessed = with_cautions(judgement)
        choices = judgement.conditions.choices
        if study.goal and study.goal.minimize:
            minimised = measure_for(ds, study.goal.minimize)
            assessed["cost"] = worst_values(minimised, selection, choices).variable
        order = ranking(assessed, study)
        places = np.unravel_index(order, judgement.passes.shape or (1,))
        by_rank = {dim: xr.Variable("rank", at) for dim, at in zip(choices, places, strict=False)}
        designs = assessed.isel(by_rank) if choices else assessed.expand_dims("rank")
        designs = designs.transpose("limit", "rank")
        return cls(judgement, designs, order, minimised, list(dict.fromkeys(notes)))

    @property
    def study(self) -> Study:
        return self.judgement.selection.study

    @property
    def limits(self) -> list[Limit]:
        return list(self.judgement.limits)

    @property
    def choices(self) -> list[str]:
        """The dimensions of a design."""
        return list(self.judgement.conditions.choices)

    @property
    def passing(self) -> int:
        """How many designs pass."""
        return int(self.designs["passes"].sum())

    @property
    def is_void(self) -> bool:
        """Whether no design has any value, and a fault of the run is a cause of that."""
        estimates = self.judgement.estimates
        has_value = any(np.isfinite(estimate.value).any() for estimate in estimates)
        faults = [Cause.FAILED, Cause.PENDING]
        return not has_value and any(np.isin(one.cause, faults).any() for one in estimates)

    def values(self, n: int) -> xr.DataArray:
        """One limit's measure in every cell, as it was judged."""
        judgement = self.judgement
        return labelled_estimate(
            self.limits[n].measure, judgement.selection, judgement.estimates[n]
        )

    def positions(self, rank: int) -> dict[str, int]:
        """Where a design lies in the dataset that was judged."""
        at = np.unravel_index(self.order[rank], self.judgement.passes.shape or (1,))
        return {dim: int(position) for dim, position in zip(self.choices, at, strict=False)}

    def reviewed(self, rank: int) -> Reviewed:
        return Reviewed(self.judgement, self.positions(rank), self.name(rank))

    def name(self, rank: int) -> str:
        design = self.designs.isel(rank=rank)
        if self.study.rows and "design" in design.coords:
            labels = [show_label(design["design"])]
            others = [dim for dim in self.choices if dim != "design"]
        else:
            labels, others = [], self.choices
        labels += [
            f"{dim.replace('_', ' ')} {show_label(design[dim], 3)}"
            for dim in others
            if dim in design.coords
        ]
        return ", ".join(labels) or "the design"

    def margins(self, rank: int) -> tuple[str, str]:
        """A design's margin in words: as a best estimate, and at 90% confidence."""
        used, high = (self.designs[name].values[:, rank] for name in ("usage", "usage_high"))
        fullest, highest = np.argmax(used), np.argmax(high)
        best = _rounded_usage(used[fullest], used[fullest], high[fullest])
        sure = _rounded_usage(high[highest], used[highest], high[highest])
        return _margin_in_words(1 - best), _margin_in_words(1 - sure)

    def outcome(self, rank: int) -> str:
        """Such as "passes, 19% to spare". A design with a caution never just passes."""
        outcome = Outcome(self.designs["outcome"].values[rank])
        if outcome is Outcome.UNJUDGED or np.isnan(self.designs["margin"].values[rank]):
            return outcome.value
        caution = " with a caution" if self.caution(rank) else ""
        return f"{outcome.value}{caution}, {self.margins(rank)[0]}"

    def reason(self, rank: int) -> str:
        return str(self.designs["reason"].values[rank])

    def caution(self, rank: int) -> str:
        return str(self.designs["caution"].values[rank])

    def remark(self, rank: int) -> str:
        """Why a design does not pass; or else what governs it, after any caution."""
        governed = f"It is governed by {self.designs['governed_by'].values[rank]}."
        caution = f"Caution: {self.caution(rank)} " if self.caution(rank) else ""
        return self.reason(rank) or caution + governed

    def usages(self, rank: int) -> list[str]:
        """For each limit, the design's worst value and the share of the limit that it uses."""
        design = self.designs.isel(rank=rank)
        columns = (design[name].values for name in ("value", "usage", "usage_high", "most"))
        return [usage_in_words(*row) for row in zip(self.limits, *columns, strict=True)]

    def operability(self, rank: int) -> str:
        """It is rounded down, so that only a design which always passes has 100%."""
        return f"{np.floor(100 * self.designs['operability'].values[rank] + 1e-9):.0f}%"

    def lives(self, rank: int) -> list[str]:
        """A design's life in hours, by each limit on Miner's sum."""
        miners = [n for n, limit in enumerate(self.limits) if isinstance(limit.measure, Miner)]
        lives = {n: self.reviewed(rank).life(n) for n in miners}
        return [
            f"{_in_hours(life[0])}, or {_in_hours(life[1])} at 90% confidence"
            + f' by "{self.limits[n].text}"' * (len(miners) > 1)
            for n, life in lives.items()
            if life
        ]

    def cost(self, rank: int) -> str:
        cost = self.designs["cost"].isel(rank=rank)
        return "no result" if cost.isnull() else unit_of(cost).show(float(cost), 3)

    def sentences(self) -> list[str]:
        """How many pass; then the best, or what comes closest and which limit stops it."""
        count, best = self.designs.sizes["rank"], self.designs.isel(rank=0)
        if self.is_void:
            return [f"Nothing could be computed, so there is no verdict. {self.reason(0)}"]
        if not self.passing:
            none = "No design passes."
            closest = f"The closest is {self.name(0)}, which {self.outcome(0)}. "
            if "operability" in best:
                none = "No design passes in every condition."
                closest = f"The most operable is {self.name(0)}. "
            is_shown = count > 1 and not best["flagged"]
            lines = [none, *[closest * is_shown + self.reason(0)] * (count > 1)]
        elif count == 1:
            lines = [f"The design {self.outcome(0)}."]
        else:
            lines = [self._how_many(), f"{self._lead()}: {self.name(0)}, which {self.outcome(0)}."]
        if self.passing:
            lines += [f"Caution: {self.caution(0)}"] * bool(self.caution(0))
            lines.append(f"At 90% confidence it has {self.margins(0)[1]}.")
            lines += [f"Its fatigue life is {life}." for life in self.lives(0)]
        if "operability" in best:
            lines.append(
                f"It passes in {self.operability(0)} of the conditions, by their occurrence."
            )
        flagged = int(self.designs["flagged"].sum())
        if flagged:
            lines.append(f"{flagged:,} of {count:,} have a result that cannot be judged.")
        lines += self._axes_in_words()
        return lines + ([self.designs.attrs["note"]] if "note" in self.designs.attrs else [])

    def _how_many(self) -> str:
        verb = "pass" if self.passing > 1 else "passes"
        cautioned = int((self.designs["caution"] != "").sum())
        caution = f", {cautioned:,} with a caution" if cautioned else ""
        return f"{self.passing:,} of {self.designs.sizes['rank']:,} designs {verb}{caution}."

    def _lead(self) -> str:
        among = " of those without a caution" * self._passes_over_a_caution()
        if self.minimised:
            return f"Recommended, with the least {self.minimised}{among}, {self.cost(0)}"
        return f"Recommended, with the widest margin{among}"

    def _passes_over_a_caution(self) -> bool:
        return not self.caution(0) and bool((self.designs["caution"] != "").any())

    def _axes_in_words(self) -> list[str]:
        conditions, sizes = self.judgement.conditions, self.judgement.selection.sizes
        axes = {
            "Chosen": conditions.choices,
            "Judged at its worst": [dim for dim in conditions.at_worst() if sizes[dim] > 1],
            "Mixed by shares": conditions.mixed,
        }
        said = " ".join(f"{how}: {' and '.join(dims)}." for how, dims in axes.items() if dims)
        return [f"{said} To change which are choices, list them in [goal] over."] if said else []

    def headings(self) -> list[str]:
        """Those of the columns of `row`."""
        headings = ["design", "verdict", *(limit.text for limit in self.limits)]
        headings += ["operability"] * ("operability" in self.designs)
        return headings + ([f"to minimise: {self.minimised}"] if self.minimised else [])

    def row(self, rank: int) -> list[str]:
        """A design's name, its outcome, its usage of each limit, and its cost."""
        row = [self.name(rank), self.outcome(rank), *self.usages(rank)]
        row += [self.operability(rank)] if "operability" in self.designs else []
        return row + ([self.cost(rank)] if self.minimised else [])

    def lines(self, most: int = 10) -> list[str]:
        """The verdict for a terminal, with a table of the best designs."""
        count = self.designs.sizes["rank"]
        title = self.study.goal.title if self.study.goal else None
        lines = [*filter(None, [title]), *self.sentences()]
        if self.is_void:
            return lines
        lines += [f"  {limit.in_words(self.study)}" for limit in self.limits]
        rows = [["", "", *self.headings()[2:]], *map(self.row, range(min(count, most)))]
        heading, *table = aligned(rows)
        lines.append(heading)
        for rank, row in enumerate(table):
            remarked = self.reason(rank) or self.caution(rank) or self.study.rows
            lines += [row, f"      {self.remark(rank)}"] if remarked else [row]
        lines += [f"  and {count - most:,} more"] if count > most else []
        if envelope := Envelope.of(self.reviewed(0)):
            lines += [
                f"The envelope of {self.name(0)}:",
                *aligned([envelope.headings(), *envelope.rows()]),
                *envelope.cautions(),
            ]
        return lines + [f"Warning: {warning}" for warning in self.warnings]


def _in_hours(seconds: float) -> str:
    return f"{float(f'{seconds / 3600:.2g}'):,g} h"


def aligned(rows: list[list[str]]) -> list[str]:
    """A table's lines for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def ranking(assessed: xr.Dataset, study: Study) -> np.ndarray:
    """The designs' flat positions, from the best: those that pass, and first without a caution.

    They then go by any operability, and by their `cost` if they have one, or else by their margin.
    """
    dims, passes = assessed["passes"].dims, assessed["passes"].values
    cost = -assessed["margin"].values
    if "cost" in assessed:
        cost = np.where(passes, assessed["cost"].transpose(*dims).values, cost)
    cautioned = assessed["caution"].values != "" if "caution" in assessed else np.zeros_like(passes)
    written = np.arange(passes.size).reshape(passes.shape)  # ties go by the study's own order
    for dim, order in written_order(assessed, study).items():
        written = written.take(np.argsort(order), dims.index(dim))
    operable = assessed["operability"].values.round(9) if "operability" in assessed else 0 * cost
    keys = (written, cost, assessed["flagged"].values, -np.nan_to_num(operable), cautioned, ~passes)
    return np.lexsort([np.ravel(key) for key in keys])


def usage_in_words(limit: Limit, value: float, used: float, high: float, most: float) -> str:
    """Such as "15.5 mm (62%)", with no more digits than are known."""
    if np.isnan(value):
        return "no result"
    if most == np.inf:
        return f"{limit.unit.show(value, 3)} (no limit)"
    error = abs(high / used - 1) / CONFIDENCE if used else 0.0
    size = value / limit.unit.size if abs(used) > 1e-12 else 0.0  # less is only round-off
    shown = _rounded(size, min(error, 0.09) * abs(size)) if error > 0.01 else size
    own = f" of {limit.unit.show(most, 4)}" if limit.varies else ""
    share = _percent(_rounded_usage(used, used, high))
    return f"{limit.unit.show(shown * limit.unit.size, 3)} ({share}{own})"


def _rounded(value: float, doubt: float) -> float:
    """To the first digit of its standard deviation, unless that would leave nothing of it."""
    if not 0 < doubt < math.inf or not math.isfinite(value):
        return value
    return round(value, -math.floor(math.log10(doubt))) or float(f"{value:.1g}")


def _rounded_usage(shown: float, used: float, high: float) -> float:
    """A usage to what is known of it. The margin is made from this, so the two always agree."""
    doubt = min(max(abs(high - used) / CONFIDENCE, 0.01), 0.1)
    for step in (doubt, 0.01, 0.001):
        rounded = _rounded(shown, step)
        if rounded != 1:  # that would hide on which side of the limit it lies
            break
    return rounded


def _percent(share: float) -> str:
    tenths = abs(share - round(share, 2)) > 1e-9 and abs(share - round(share)) < 0.01
    return f"{share:.1%}" if tenths else f"{share:.0%}"


def _margin_in_words(margin: float) -> str:
    return f"{_percent(margin)} to spare" if margin >= 0 else f"{_percent(-margin)} over"
