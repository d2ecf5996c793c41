"""An assessment, in words that need no knowledge of the solvers."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from pdsweep.analysis.assessment import Limit, assess, limits_of
from pdsweep.analysis.measures import Measure
from pdsweep.analysis.pareto import worst_of
from pdsweep.engine.display import show_label, unit_of
from pdsweep.engine.selection import cell_dims, in_written_order, study_of
from pdsweep.model.study import Study
from pdsweep.units import time_in_words


def chance_in_words(risk: float) -> str:
    article = "an" if f"{100 * risk:g}"[0] == "8" or round(100 * risk) in (11, 18) else "a"
    return f"{article} {100 * risk:g}% chance"


def subject_of(measure: Measure) -> str:
    quantity = str(measure.quantity).replace("-", " ")
    return quantity if measure.dof is None else f"{quantity} of dof {measure.dof}"


def limit_in_words(limit: Limit, study: Study) -> str:
    measure, most = limit.measure, limit.unit.show(limit.most, 4)
    if measure.name == "peak":
        within = time_in_words(study.duration)
        return (
            f"{subject_of(measure)}: in {within}, at most {chance_in_words(measure.risk)} of "
            f"passing {most}"
        )
    if measure.name == "level":
        side = "" if measure.side == "both" else f" on the {measure.side} side"
        return (
            f"{subject_of(measure)}: past {most}{side} for at most {measure.probability:g} of "
            "the time"
        )
    return f"{measure}: at most {most}".replace("absolute-", "absolute ")


@dataclass(frozen=True)
class Verdict:
    study: Study
    limits: list[Limit]
    designs: xr.Dataset  # the assessment along one dimension, `rank`, with the best first
    names: list[str]  # the dimensions of a design
    conditions: list[str]
    minimised: Measure | None  # which ranks the designs that pass; its worst value is their `cost`

    @classmethod
    def of(cls, ds: xr.Dataset) -> "Verdict | None":
        """None if the study's goal has no limits."""
        study = study_of(ds)
        if not (study.goal and (limits := limits_of(ds))):
            return None
        result, minimised = assess(ds), None
        names = [str(dim) for dim in result["passes"].dims]
        passes, cost = result["passes"].values.ravel(), -result["margin"].values.ravel()
        if study.goal.minimize:
            minimised = Measure.parse(study.goal.minimize).settled(ds)
            values = minimised.of(ds).compute()
            worst = worst_of(values, names).assign_attrs(values.attrs).to_dataset(name="cost")
            result["cost"] = in_written_order(worst, study)["cost"].variable
            cost = np.where(passes, result["cost"].transpose(*names).values.ravel(), cost)
        at = np.unravel_index(np.lexsort((cost, ~passes)), result["passes"].shape or (1,))
        places = {dim: xr.Variable("rank", index) for dim, index in zip(names, at, strict=False)}
        designs = result.isel(places) if names else result.expand_dims("rank")
        conditions = [dim for dim in cell_dims(ds) if dim not in names and ds.sizes[dim] > 1]
        return cls(study, limits, designs, names, conditions, minimised)

    @property
    def passing(self) -> int:
        return int(self.designs["passes"].sum())

    def name(self, rank: int) -> str:
        design = self.designs.isel(rank=rank)
        labels = [
            f"{name.replace('_', ' ')} {show_label(design[name], 3)}"
            for name in self.names
            if name in design.coords
        ]
        return ", ".join(labels) or "the design"

    def outcome(self, rank: int) -> str:
        design = self.designs.isel(rank=rank)
        if (margin := float(design["margin"])) < 0:
            return f"fails, {_percent(-margin)} over"
        if design["flagged"]:
            return "no result" if np.isnan(margin) else "cannot be trusted"
        return f"passes, {_percent(margin)} to spare"

    def usages(self, rank: int) -> list[str]:
        design = self.designs.isel(rank=rank)
        return [
            "no result"
            if np.isnan(value)
            else f"{limit.unit.show(value, 3)} ({value / limit.most:.0%})"
            for limit, value in zip(self.limits, design["value"].values, strict=True)
        ]

    def cost(self, rank: int) -> str:
        cost = self.designs["cost"].isel(rank=rank)
        return "no result" if cost.isnull() else unit_of(cost).show(float(cost), 3)

    def sentences(self) -> list[str]:
        """How many pass; then the best, or what comes closest and which limit stops it."""
        count, best = self.designs.sizes["rank"], self.designs.isel(rank=0)
        if self.passing:
            lead = "The widest margin"
            if self.minimised:
                lead = f"The least {self.minimised}, {self.cost(0)}"
            lines = [
                f"{self.passing:,} of {count:,} designs {'pass' if self.passing > 1 else 'passes'}."
                if count > 1
                else "The design passes.",
                f"{lead}: {self.name(0)}, which {self.outcome(0)}.",
            ]
        elif np.isnan(best["margin"]):
            lines = ["No design passes: each has a cell with no result."]
        else:
            tightest = limit_in_words(self.limits[int(best["usage"].values.argmax())], self.study)
            cause = (
                f"The limit that stops it is {tightest}."
                if best["margin"] < 0
                else "It meets the limits, but its results are flagged."
            )
            lines = [
                "No design passes.",
                f"The closest is {self.name(0)}: it {self.outcome(0)}. {cause}",
            ]
        if self.conditions:
            over = " and ".join(dim.replace("_", " ") for dim in self.conditions)
            lines.append(f"Each design is judged at its worst {over}.")
        if flagged := int(self.designs["flagged"].sum()):
            lines.append(f"{flagged:,} of them cannot pass, having a doubtful or missing result.")
        if self.study.sampled and self.study.best_solver == "sampled":
            lines.append(
                "Sampled results scatter by about 2%, so a margin under 5% is not settled."
            )
        return lines + ([self.designs.attrs["note"]] if "note" in self.designs.attrs else [])

    def lines(self, most: int = 10) -> list[str]:
        count = self.designs.sizes["rank"]
        title = self.study.goal.title if self.study.goal else None
        lines = [*filter(None, [title]), *self.sentences()]
        lines += [
            f"  limit {n}, {limit_in_words(limit, self.study)}"
            for n, limit in enumerate(self.limits, 1)
        ]
        rows = [["", "", *(f"limit {n + 1}" for n in range(len(self.limits)))]]
        rows += [[self.name(n), self.outcome(n), *self.usages(n)] for n in range(min(count, most))]
        if self.minimised:
            costs = ["to minimise", *map(self.cost, range(min(count, most)))]
            rows = [[*row, cost] for row, cost in zip(rows, costs, strict=True)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return [*lines, f"  and {count - most:,} more"] if count > most else lines


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{share:.1%}"
