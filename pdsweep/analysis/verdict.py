"""An assessment, in words that need no knowledge of the solvers."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pdsweep.analysis.assessment import judge, limits_of
from pdsweep.analysis.estimates import as_judged, judged, measure_for, mission_in
from pdsweep.analysis.worst_case import chosen_dims, worst_of
from pdsweep.engine.display import show_label, unit_of
from pdsweep.engine.mixing import CONFIDENCE
from pdsweep.engine.selection import cell_dims, in_written_order, study_of
from pdsweep.errors import noting
from pdsweep.measures import BaseMeasure
from pdsweep.model.doubts import doubts_of
from pdsweep.model.limits import Limit
from pdsweep.model.study import Study


@dataclass(frozen=True)
class Verdict:
    study: Study
    limits: list[Limit]
    designs: xr.Dataset  # the assessment along one dimension, `rank`, with the best first
    passes: xr.DataArray  # along the dimensions of a design
    names: list[str]  # of those dimensions
    conditions: list[str]
    mixed: list[str]  # by the goal's shares
    minimised: BaseMeasure | None  # it ranks the designs that pass, by their `cost`
    warnings: list[str]
    estimates: dict[BaseMeasure, xr.DataArray]  # in every cell, as they were judged

    @classmethod
    def of(cls, ds: xr.Dataset) -> "Verdict | None":
        """None if the study's goal has no limits."""
        study = study_of(ds)
        if not limits_of(ds):
            return None
        notes, minimised = doubts_of(study), None
        with noting(notes):
            limits = limits_of(ds)
            found = judged([limit.wanted for limit in limits], ds)
            result = in_written_order(judge(limits, found, chosen_dims(ds), ds), study)
        estimates = {limit.measure: values for limit, values in zip(limits, found, strict=True)}
        names = [str(dim) for dim in result["passes"].dims]
        passes, cost = result["passes"].values.ravel(), -result["margin"].values.ravel()
        if study.goal and study.goal.minimize:
            minimised = measure_for(ds, study.goal.minimize)
            values = estimates[minimised] = as_judged(minimised, ds)
            worst = worst_of(values, names).assign_attrs(values.attrs).to_dataset(name="cost")
            result["cost"] = in_written_order(worst, study)["cost"].variable
            cost = np.where(passes, result["cost"].transpose(*names).values.ravel(), cost)
        at = np.unravel_index(
            np.lexsort((cost, result["flagged"].values.ravel(), ~passes)),
            result["passes"].shape or (1,),
        )
        places = {dim: xr.Variable("rank", index) for dim, index in zip(names, at, strict=False)}
        designs = result.isel(places) if names else result.expand_dims("rank")
        designs = designs.transpose("limit", "rank")
        mixed = list(map(str, mission_in(ds)[1].dims))
        conditions = [
            dim for dim in cell_dims(ds) if dim not in names + mixed and ds.sizes[dim] > 1
        ]
        return cls(
            study,
            limits,
            designs,
            result["passes"],
            names,
            conditions,
            mixed,
            minimised,
            list(dict.fromkeys(notes)),
            estimates,
        )

    @property
    def passing(self) -> int:
        return int(self.designs["passes"].sum())

    def name(self, rank: int) -> str:
        design = self.designs.isel(rank=rank)
        labels = [
            f"{name.replace('_', ' ')} {show_label(design[name], 3)}".removeprefix(
                "design " * bool(self.study.rows)
            )
            for name in self.names
            if name in design.coords
        ]
        return ", ".join(labels) or "the design"

    def positions(self, rank: int) -> dict[str, int]:
        """Where a design lies in the dataset that was judged."""
        cells, design = next(iter(self.estimates.values())), self.designs.isel(rank=rank)
        return {dim: int(np.argmax(cells[dim].values == design[dim].values)) for dim in self.names}

    def margins(self, rank: int) -> tuple[str, str]:
        """As a best estimate and at 90% confidence, to no more figures than are known."""
        best, high = (self.designs[name].values[:, rank].max() for name in ("usage", "usage_high"))
        doubt = (high - best) / CONFIDENCE
        return _margin_in_words(1 - best, doubt), _margin_in_words(1 - high, doubt)

    def outcome(self, rank: int) -> str:
        margin, words = self.designs["margin"].values[rank], self.margins(rank)[0]
        if self.designs["passes"].values[rank]:
            return f"passes, {words}"
        if self.reason(rank).startswith("It cannot"):
            return "cannot be judged"
        if margin >= 0:
            return f"is too close, {words}"
        return f"fails, {words}" if margin < 0 else "fails"

    def reason(self, rank: int) -> str:
        return str(self.designs["reason"].values[rank])

    def governor(self, rank: int) -> str:
        return str(self.designs["governed_by"].values[rank])

    def usages(self, rank: int) -> list[str]:
        design, texts = self.designs.isel(rank=rank), []
        columns = (design[name].values for name in ("value", "usage", "usage_high", "most"))
        for limit, value, usage, high, most in zip(self.limits, *columns, strict=True):
            error = abs(high / usage - 1) / CONFIDENCE if usage else 0.0
            # Each is rounded just once: to what is known, but to no more digits than are shown.
            used, size = _rounded(usage, max(error * abs(usage), 0.01)), value / limit.unit.size
            shown = _rounded(size, error * abs(size)) if error > 0.01 else size
            own = f" of {limit.unit.show(most, 4)}" if limit.own else ""
            share = f" ({used:.0%}{own})" if most < np.inf else " (no limit)"
            words = limit.unit.show(shown * limit.unit.size, 3) + share
            texts.append("no result" if np.isnan(value) else words)
        return texts

    def cost(self, rank: int) -> str:
        cost = self.designs["cost"].isel(rank=rank)
        return "no result" if cost.isnull() else unit_of(cost).show(float(cost), 3)

    def sentences(self) -> list[str]:
        """How many pass; then the best, or what comes closest and which limit stops it."""
        count, best = self.designs.sizes["rank"], self.designs.isel(rank=0)
        if count == 1:
            lines = [f"The design {self.outcome(0)}." if self.passing else "No design passes."]
        elif self.passing:
            lead = "Recommended, with the widest margin"
            if self.minimised:
                lead = f"Recommended, with the least {self.minimised}, {self.cost(0)}"
            verb = "pass" if self.passing > 1 else "passes"
            lines = [
                f"{self.passing:,} of {count:,} designs {verb}.",
                f"{lead}: {self.name(0)}, which {self.outcome(0)}.",
            ]
        else:
            closest = f"The closest is {self.name(0)}, which {self.outcome(0)}. "
            lines = ["No design passes.", ("" if best["flagged"] else closest) + self.reason(0)]
        if self.passing:
            lines.append(f"At 90% confidence it has {self.margins(0)[1]}.")
        if flagged := int(self.designs["flagged"].sum()):
            lines.append(f"{flagged:,} of {count:,} have a result that cannot be judged.")
        lines += self._axes_in_words()
        return lines + ([self.designs.attrs["note"]] if "note" in self.designs.attrs else [])

    def _axes_in_words(self) -> list[str]:
        choices, conditions = (" and ".join(dims) for dims in (self.names, self.conditions))
        parts = [f"Chosen: {choices}." if choices else ""]
        parts += [f"Judged at its worst: {conditions}." if conditions else ""]
        parts += [f"Mixed by shares: {' and '.join(self.mixed)}." if self.mixed else ""]
        said = " ".join(filter(None, parts))
        return [f"{said} To change which are choices, list them in [goal] over."] if said else []

    def lines(self, most: int = 10) -> list[str]:
        count = self.designs.sizes["rank"]
        title = self.study.goal.title if self.study.goal else None
        lines = [*filter(None, [title]), *self.sentences()]
        lines += [
            f"  limit {n}, {limit.in_words(self.study)}" for n, limit in enumerate(self.limits, 1)
        ]
        rows = [["", "", *(f"limit {n + 1}" for n in range(len(self.limits)))]]
        rows += [[self.name(n), self.outcome(n), *self.usages(n)] for n in range(min(count, most))]
        if self.minimised:
            costs = ["to minimise", *map(self.cost, range(min(count, most)))]
            rows = [[*row, cost] for row, cost in zip(rows, costs, strict=True)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        lines.append(table[0])
        for rank, row in enumerate(table[1:]):
            why = self.reason(rank) or (
                self.study.rows and f"It is governed by {self.governor(rank)}."
            )
            lines += [row, f"      {why}"] if why else [row]
        lines += [f"  and {count - most:,} more"] if count > most else []
        return lines + [f"Warning: {warning}" for warning in self.warnings]


def _rounded(value: float, doubt: float) -> float:
    """To the first digit of its standard deviation, unless that would leave nothing of it."""
    if not 0 < doubt < math.inf or not math.isfinite(value):
        return value
    return round(value, -math.floor(math.log10(doubt))) or float(f"{value:.1g}")


def _margin_in_words(margin: float, doubt: float) -> str:
    share = abs(_rounded(margin, min(doubt, 0.1)))
    percent = f"{share:.0%}" if share >= 0.01 else f"{share:.1%}"
    return f"{percent} to spare" if margin >= 0 else f"{percent} over"
