"""An assessment, in words that need no knowledge of the solvers."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from pdsweep.analysis.assessment import assess, limits_of
from pdsweep.analysis.estimates import as_judged, measure_for, mission_in
from pdsweep.analysis.worst_case import worst_of
from pdsweep.engine.display import show_label, unit_of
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

    @classmethod
    def of(cls, ds: xr.Dataset) -> "Verdict | None":
        """None if the study's goal has no limits."""
        study = study_of(ds)
        if not limits_of(ds):
            return None
        notes, minimised = doubts_of(study), None
        with noting(notes):
            limits, result = limits_of(ds), assess(ds)
        names = [str(dim) for dim in result["passes"].dims]
        passes, cost = result["passes"].values.ravel(), -result["margin"].values.ravel()
        if study.goal and study.goal.minimize:
            minimised = measure_for(ds, study.goal.minimize)
            values = as_judged(minimised, ds)
            worst = worst_of(values, names).assign_attrs(values.attrs).to_dataset(name="cost")
            result["cost"] = in_written_order(worst, study)["cost"].variable
            cost = np.where(passes, result["cost"].transpose(*names).values.ravel(), cost)
        at = np.unravel_index(
            np.lexsort((cost, result["flagged"].values.ravel(), ~passes)),
            result["passes"].shape or (1,),
        )
        places = {dim: xr.Variable("rank", index) for dim, index in zip(names, at, strict=False)}
        designs = result.isel(places) if names else result.expand_dims("rank")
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

    def outcome(self, rank: int) -> str:
        design = self.designs.isel(rank=rank)
        margin = float(design["margin"])
        if design["passes"]:
            return f"passes, {_percent(margin)} to spare"
        if self.reason(rank).startswith("It cannot"):
            return "cannot be judged"
        if margin >= 0:
            return f"is too close, {_percent(margin)} to spare"
        return f"fails, {_percent(-margin)} over" if margin < 0 else "fails"

    def reason(self, rank: int) -> str:
        return str(self.designs["reason"].values[rank])

    def governor(self, rank: int) -> str:
        return str(self.designs["governed_by"].values[rank])

    def usages(self, rank: int) -> list[str]:
        design, texts = self.designs.isel(rank=rank), []
        columns = (design[name].values for name in ("value", "usage", "most"))
        for limit, value, usage, most in zip(self.limits, *columns, strict=True):
            share = f" ({usage:.0%})" if most < np.inf else ""
            texts.append("no result" if np.isnan(value) else limit.unit.show(value, 3) + share)
        return texts

    def cost(self, rank: int) -> str:
        cost = self.designs["cost"].isel(rank=rank)
        return "no result" if cost.isnull() else unit_of(cost).show(float(cost), 3)

    def sentences(self) -> list[str]:
        """How many pass; then the best, or what comes closest and which limit stops it."""
        count, best = self.designs.sizes["rank"], self.designs.isel(rank=0)
        if count == 1:
            lines = ["The design passes." if self.passing else "No design passes."]
        elif self.passing:
            lead = "The widest margin"
            if self.minimised:
                lead = f"The least {self.minimised}, {self.cost(0)}"
            verb = "pass" if self.passing > 1 else "passes"
            lines = [
                f"{self.passing:,} of {count:,} designs {verb}.",
                f"{lead}: {self.name(0)}, which {self.outcome(0)}.",
            ]
        else:
            closest = f"The closest is {self.name(0)}, which {self.outcome(0)}. "
            lines = ["No design passes.", ("" if best["flagged"] else closest) + self.reason(0)]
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


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{share:.1%}"
