"""What one visitor of the explorer is looking at, and the data behind it. No widgets here."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.analysis.assessment import limits_of, with_cautions
from pdsweep.analysis.choices import chosen_dims
from pdsweep.analysis.estimates import (
    as_the_goal_wants,
    judged,
    labelled_estimate,
    measure_for,
    worst_values,
)
from pdsweep.analysis.governing import Reviewed
from pdsweep.analysis.inspection import Inspected, Inspector
from pdsweep.analysis.judging import Judgement
from pdsweep.analysis.sensitivity import elasticity
from pdsweep.analysis.summary import headline_probability, headline_risk
from pdsweep.analysis.verdict import ranking
from pdsweep.engine.corrections import outdated
from pdsweep.engine.display import show
from pdsweep.engine.estimate import Estimate
from pdsweep.engine.layout import Layout
from pdsweep.engine.methods import may_be_simulated
from pdsweep.engine.selection import (
    Selection,
    as_stored,
    cell_dims,
    in_written_order,
    labels_of,
    nearest,
    study_of,
    with_dims,
)
from pdsweep.engine.variables import SIMULATED
from pdsweep.errors import InputError
from pdsweep.measures import MEASURES as KINDS
from pdsweep.measures import BaseMeasure
from pdsweep.measures.dofs import matching, point_of
from pdsweep.model.limits import Limit, Wanted
from pdsweep.model.output import Ensemble
from pdsweep.model.rigid_body import RigidBody
from pdsweep.views.conditions import drawn_condition
from pdsweep.views.maps import MapFrame, axis_options, pds_error
from pdsweep.views.tails import binned

MEASURES = {
    "peak": "peak",
    "level": "level",
    "kurtosis": "kurtosis",
    "rare probability P_r": "rare_probability",
    "error of pds against exact": "error",
}
SLAB_BYTES = 2**27  # the most that is kept in memory of the chunks on view, for each measure
MOST_JUDGED = 200_000  # cells that are read to judge a map's designs; past it, just one is judged
Key = tuple[tuple[str, Any], ...]


def _on_a_grid(ds: xr.Dataset) -> xr.Dataset:
    """The dataset in the order of a sweep's, since controls and elasticities go by neighbours."""
    axes = study_of(ds).space.axes
    if other := [dim for dim in cell_dims(ds) if dim not in axes or dim not in ds.indexes]:
        raise InputError(
            f"The dataset's cells lie along {other[0]}, which is no labelled axis of its study. "
            "Select with labels or lists, and show each study by itself."
        )
    needed = {"level", "status", "quantity", "solver", "side", "probability"}
    if lost := needed - set(ds.variables):
        raise InputError(f"The dataset has lost its {min(lost)}. Select without dropping it.")
    shuffled = [dim for dim in cell_dims(ds) if not ds.indexes[dim].is_monotonic_increasing]
    return in_written_order(ds.sortby(shuffled) if shuffled else ds, study_of(ds))


class Session:
    """`choices` lists what each control may hold, and `state` what it does hold."""

    def __init__(self, ds: xr.Dataset) -> None:
        self.study = study = study_of(ds)
        layout = Layout(study)  # refuses dimension names that are not plain words
        stored = ds["status"].encoding.get("preferred_chunks", {}) if "status" in ds else {}
        self._chunks = dict(zip(layout.dims, layout.chunks, strict=True)) | stored
        labels = ["quantity", "solver", "dof", "side", "probability", "risk", *study.space.axes]
        ds = _on_a_grid(with_dims(ds, labels))
        self.ds, self.dims = ds, cell_dims(ds)
        self.plain = ds.drop_vars([*SIMULATED, "stored_members"], errors="ignore")
        self.small = self.plain.drop_dims("bin", errors="ignore")
        solvers, axes = labels_of(ds, "solver", ()), list(axis_options(ds))
        absent = {"peak": "peak" not in ds, "error": not {"pds", "exact"} <= set(solvers)}
        self.choices: dict[str, list[Any]] = {
            "measure": [name for name in MEASURES.values() if not absent.get(name)],
            **{
                dim: labels_of(ds, dim, ())
                for dim in ("quantity", "dof", "solver", "side", "probability", "risk")
                if dim in ds.dims
            },
            "x": axes,
            "y": axes,
        }
        self.limits = limits_of(ds)
        self._written = list(self.limits)
        self.pinned: Key | None = None
        self.designs = chosen_dims(ds) if self.limits else []
        if "risk" in self.choices:
            self.choices["risk"] = list(dict.fromkeys([*self.choices["risk"], headline_risk(ds)]))
        self._limited = {limit.text: limit.measure for limit in self.limits}
        self.choices["measure"][:0] = self._limited
        self.state = {name: options[0] for name, options in self.choices.items()}
        self.state |= {"y": axes[min(1, len(axes) - 1)], "probability": headline_probability(ds)}
        self.state |= {
            name: usual
            for name, usual in (("solver", study.best_solver), ("side", "both"))
            if usual in self.choices[name]
        }
        self.state |= {"risk": headline_risk(ds)} if "risk" in self.state else {}
        self.state |= {dim: ds.sizes[dim] // 2 for dim in self.dims}
        # A catalogue's designs have names, and nothing lies between them.
        named = len(self.designs) == 1 and ds[self.designs[0]].dtype.kind in "OUT"
        self.catalogue = self.designs[0] if named else None
        self.state |= self._axes_of_the_designs()
        self.simulations: dict[Key, tuple[xr.Dataset, xr.Dataset | None]] = {}
        self._judged: tuple[Any, xr.Dataset | None] = (None, None)
        self.frame = lru_cache(maxsize=8)(lambda x, y: MapFrame(self.small, x, y))
        self._slab = lru_cache(maxsize=8)(self._load)
        self._values = lru_cache(maxsize=64)(self._labelled)
        self._estimate = lru_cache(maxsize=64)(self._estimated)
        self._binned = lru_cache(maxsize=64)(
            lambda key: binned(self.channel(self.plain.isel(dict(key[: len(self.dims)]))))
        )

    def _axes_of_the_designs(self) -> dict[str, str]:
        """Two of a design's axes; or its only one, against the condition with the most numbers."""
        dims = axis_options(self.ds)
        own = [name for name in dims if dims[name] in self.designs]
        others = [name for name in dims if name not in own]
        if len(own) > 1:
            return {"x": own[0], "y": own[1]}
        if not (own and others):
            return {}

        def merit(name: str) -> tuple[bool, int]:
            labels = self.ds[name]
            return labels.size > 1 and labels.dtype.kind == "f", labels.size

        return {"x": max(others, key=merit), "y": own[0]}

    @property
    def map_frame(self) -> MapFrame:
        return self.frame(self.state["x"], self.state["y"])

    @property
    def cell(self) -> Key:
        return tuple((dim, self.state[dim]) for dim in self.dims)

    @property
    def measure(self) -> BaseMeasure:
        if (name := self.state["measure"]) in self._limited:
            return self._limited[name]
        kind = KINDS["level" if name == "error" else name]
        keys = {key.name: self.state[key.name] for key in fields(kind) if key.name in self.state}
        if name == "peak":  # the one that is stored
            keys["solver"] = self.study.best_solver
        return measure_for(self.small, kind(**keys))

    def channel(self, ds: xr.Dataset) -> xr.Dataset:
        return ds.sel({dim: self.state[dim] for dim in ("quantity", "dof") if dim in self.state})

    def _load(self, names: tuple[str, ...], region: Key) -> xr.Dataset:
        part = self.small[list(names)].isel({dim: slice(*span) for dim, span in region})
        return part.compute() if part.nbytes <= SLAB_BYTES else part

    def _read(self, measure: BaseMeasure, where: Key) -> xr.Dataset:
        """What the dataset holds of a measure. Keeping whole chunks makes most controls instant."""
        region, within = {}, {}
        for dim, at in where:
            first, stop = at if isinstance(at, tuple) else (at, at + 1)
            size = self._chunks[dim]
            region[dim] = start, _ = first // size * size, -(-stop // size) * size
            within[dim] = (
                slice(first - start, stop - start) if isinstance(at, tuple) else at - start
            )
        names = [name for name in (*measure.sources(), "measured", "status") if name in self.small]
        return self._slab(tuple(names), tuple(region.items())).isel(within)

    def _estimated(self, wanted: Wanted, where: Key) -> Estimate:
        return judged([wanted], Selection.of(self._read(wanted.measure, where)))[0]

    def _labelled(self, measure: BaseMeasure, error: bool, where: Key) -> xr.DataArray:
        part = self._read(measure, where)
        if error:
            return pds_error(part, measure)
        estimate = self._estimate(self._wanted(measure), where)
        return labelled_estimate(measure, Selection.of(part), estimate)

    def _wanted(self, measure: BaseMeasure) -> Wanted:
        """With its limit as it now stands, if a simulation may have stopped early for that."""
        if not may_be_simulated(measure, self.study):
            return Wanted(measure)
        limited = [limit.wanted for limit in self.limits if limit.measure == measure]
        return limited[0] if limited else as_the_goal_wants(measure, self.study)

    def values(self, where: Key = ()) -> xr.DataArray:
        """The measure on view. Only the chunks that hold `where` are read."""
        return self._values(self.measure, self.state["measure"] == "error", where)

    @property
    def _off_the_map(self) -> Key:
        return tuple(place for place in self.cell if place[0] not in self.map_frame.dims)

    def slice(self) -> xr.DataArray:
        return self.values(self._off_the_map)

    def conditions(self) -> list[str]:
        """The axes that are no part of a design."""
        return [dim for dim in self.dims if dim not in self.designs and self.ds.sizes[dim] > 1]

    def _judgement(self, free: list[str]) -> Judgement:
        """The designs along the `free` axes in every condition, with the others at the cell."""
        where = tuple(place for place in self.cell if place[0] in set(self.designs) - set(free))
        selection = Selection.of(self.small.isel(dict(where)))
        estimates = [self._estimate(self._wanted(limit.measure), where) for limit in self.limits]
        return Judgement(
            selection, selection.conditions.choosing(free), list(self.limits), estimates
        )

    def on_the_map(self) -> xr.Dataset | None:
        """The assessment of the map's designs; None if there are no limits, or too many cells."""
        free = [dim for dim in self.designs if dim in self.map_frame.dims]
        cells = math.prod(self.ds.sizes[dim] for dim in (*free, *self.conditions()))
        if not self.limits or cells > MOST_JUDGED:
            return None
        key = (
            *(place for place in self._off_the_map if place[0] in self.designs),
            *free,
            *self.limits,
        )
        if self._judged[0] != key:
            self._judged = key, self._ranked(self._judgement(free))
        return self._judged[1]

    def _ranked(self, judgement: Judgement) -> xr.Dataset:
        """The assessment, with what else ranks the designs in a verdict."""
        assessed, goal = with_cautions(judgement), self.study.goal
        if goal and goal.minimize:
            measure, choices = measure_for(self.small, goal.minimize), judgement.conditions.choices
            assessed["cost"] = worst_values(measure, judgement.selection, choices).variable
        return assessed

    def first_on_the_map(self) -> dict[str, int]:
        """The position of the design that a verdict on the map's designs would put first."""
        if (assessed := self.on_the_map()) is None:
            return {}
        passes = assessed["passes"]
        at = np.unravel_index(ranking(assessed, self.study)[0], passes.shape or (1,))
        return {str(dim): int(place) for dim, place in zip(passes.dims, at, strict=False)}

    def best_that_passes(self) -> dict[str, int] | None:
        passing = self.passing()
        return self.first_on_the_map() if passing is not None and passing.any() else None

    def reviewed(self) -> Reviewed:
        """The design on view, in all its conditions."""
        return Reviewed(self._judgement([]), {}, "this design")

    def open_on_the_goal(self) -> None:
        """Choose the map's best design, the limit that governs it, and its worst condition."""
        if self.on_the_map() is not None:
            self.state |= self.first_on_the_map()
            self.state |= self.governing()

    def governing(self) -> dict[str, Any]:
        """The controls that show the limit which governs the design on view, where it does."""
        design = self.reviewed()
        worst = drawn_condition(design, design.governing_limit)
        channel = self.channel_of(worst.limit.text, worst.dof, worst.positions)
        return worst.positions | {"measure": worst.limit.text} | channel

    def channel_of(
        self, name: str, dof: int | None = None, where: Mapping[str, int] | None = None
    ) -> dict[str, Any]:
        """The controls that make the tails those of a limit's measure, in the cell or `where`."""
        if not (measure := self._limited.get(name)):
            return {}
        wanted = {"quantity": measure.quantity, "side": getattr(measure, "side", "both")}
        if labels := self.study.structure.dof_labels:
            named = [labels[n] for n in matching(measure.dof, labels)]
            kept = self.state.get("dof") if self.state.get("dof") in named else named[0]
            wanted["dof"] = kept if dof is None else labels[dof]
            if measure.is_resultant:
                wanted["dof"] = self._along_the_load(wanted["dof"], where or {})
        return {key: one for key, one in wanted.items() if one in self.choices.get(key, ())}

    def _along_the_load(self, dof: Any, where: Mapping[str, int]) -> str:
        """The axis of a dof's point along which the body is shaken, in the cell or `where`."""
        body = Inspector(self.small).at({**dict(self.cell), **where}).study.structure
        assert isinstance(body, RigidBody)
        return f"{point_of(dof)}.{body.direction}"

    def measure_of_quantity(self, quantity: str) -> str:
        """The map's measure for another quantity: a limit on it, or else one that follows it."""
        name = str(self.state["measure"])
        if name not in self._limited or self._limited[name].quantity == quantity:
            return name
        limited = [text for text, one in self._limited.items() if one.quantity == quantity]
        return next(iter(limited), self.choices["measure"][len(self._limited)])

    def set_limit(self, n: int, text: str) -> None:
        """Read a limit as a study would. A number alone is in the unit that the limit has.

        No text leaves only the limits of designs and cases, if the goal has none of its own.
        """
        limit, text = self.limits[n], text.strip()
        if not text and self._written[n].most == math.inf:
            self.limits[n] = self._written[n]
            return
        if not text:
            raise InputError(f"Give a limit, such as {limit.unit.show(limit.most)}.")
        is_bare = re.fullmatch(r"[\d.,eE+-]+", text)
        written = f"{text} {limit.unit.text or '1'}" if is_bare else text
        edited = Limit.of(limit.text, limit.measure, written, self.study)
        self.limits[n] = replace(limit, most=edited.most)

    def ranking(self) -> tuple[list[int], xr.DataArray]:
        """A catalogue's rows from best to worst, and their `usage_high`."""
        assert self.catalogue
        on_map = self.on_the_map() if self.catalogue in self.map_frame.dims else None
        assessed = on_map or self._ranked(self._judgement([self.catalogue]))
        usages = assessed["usage_high"].transpose(..., "limit")
        return ranking(assessed, self.study).tolist(), usages

    def passing(self) -> xr.DataArray | None:
        return None if (found := self.on_the_map()) is None else found["passes"]

    def chosen_design(self) -> xr.Dataset:
        """The assessment of the design on view."""
        if (found := self.on_the_map()) is None:
            return with_cautions(self._judgement([]))
        return found.isel({dim: self.state[str(dim)] for dim in found["passes"].dims})

    def curves(self, cell: Key | None = None) -> xr.Dataset:
        """The pdfs of the quantity on view, in the cell on view or in another."""
        channel = (("quantity", self.state["quantity"]), ("dof", self.state.get("dof")))
        return self._binned((*(cell or self.cell), *channel))

    def inspected(self) -> Inspected:
        return Inspector(self.small).at(dict(self.cell))

    def elasticities(self) -> dict[str, float]:
        """At the chosen cell, from its neighbours alone."""
        found = {}
        for dim in self.dims:
            if self.ds.sizes[dim] > 1 and self.ds[dim].dtype.kind == "f":
                first = max(min(self.state[dim] - 1, self.ds.sizes[dim] - 3), 0)
                if dim in self.map_frame.dims:
                    line = self.slice().isel(
                        {other: self.state[other] for other in self.map_frame.dims if other != dim}
                    )
                    line = line.isel({dim: slice(first, first + 3)})
                else:
                    span = first, min(first + 3, self.ds.sizes[dim])
                    line = self.values(
                        tuple((name, span if name == dim else at) for name, at in self.cell)
                    )
                found[dim] = float(
                    elasticity(line.reset_coords(drop=True), dim).values[self.state[dim] - first]
                )
        return found

    def stored_members(self, cell: Key) -> int:
        if "stored_members" not in self.ds:
            return 0
        return int(self.ds["stored_members"].isel(dict(cell)).fillna(0).max())

    def simulation(self) -> tuple[xr.Dataset | None, xr.Dataset | None]:
        """The chosen cell's comparison and time series, if it is stored or has been simulated."""
        stale = any(one.quantity for one in outdated(self.study, self.ds.attrs))
        if (
            not stale
            and self.cell not in self.simulations
            and (count := self.stored_members(self.cell)) > 1
        ):
            from pdsweep.analysis.comparison import compare

            if count == self.ds.sizes["member"]:  # fewer would be topped up by simulating
                self.simulations[self.cell] = compare(self.ds.isel(dict(self.cell))), None
        return self.simulations.get(self.cell, (None, None))

    def simulate(self, cell: Key, tick: Callable[[float], None]) -> None:
        """Simulate a cell in memory. `tick` is given the share that is done."""
        from pdsweep.analysis.comparison import compare, time_series
        from pdsweep.engine.members import simulate_cells

        ensemble = self.study.ensemble or Ensemble()
        study = self.study.replace(ensemble=ensemble.replace(members=max(ensemble.members, 2)))
        chosen, layout = self.small.isel(dict(cell)), Layout(study)
        parameters, members = Selection.of(chosen).one_cell(), range(layout.sizes["member"])
        counter = iter(members)
        arrays = simulate_cells(
            study, ensemble, parameters, members, lambda: tick((next(counter) + 1) / len(members))
        )
        channels = {dim: layout.labels[dim] for dim in ("dof", "quantity") if dim in layout.labels}
        made = xr.Dataset(
            {
                name: (layout.inner_dims(name), values.reshape(layout.inner_shape(name)))
                for name, values in arrays.items()
            },
            channels,
        )
        made = made.sel({dim: labels_of(chosen, dim, ()) for dim in channels})
        whole = (
            chosen.drop_vars("member", errors="ignore")
            .assign({name: made[name].variable for name in arrays})
            .set_coords(["value", "width"])
        )
        self.simulations[cell] = compare(whole), time_series(chosen)

    def query(self) -> dict[str, str]:
        """The view as URL parameters. Cells go by label, so a link survives growth."""
        query = {name: str(self.state[name]) for name in self.choices}
        for prefix, cell in (("at", self.cell), ("pin", self.pinned or ())):
            query |= {f"{prefix}.{dim}": show(self.ds[dim].values[at]) for dim, at in cell}
        for limit, written in zip(self.limits, self._written, strict=True):
            if limit.most != written.most:
                query[f"limit.{limit.text}"] = limit.unit.show(limit.most, 15)
        return query

    def restore_limits(self, query: Mapping[str, str]) -> list[str]:
        """Take the limits from URL parameters. Returns a line for each that cannot be used."""
        positions = {f"limit.{limit.text}": n for n, limit in enumerate(self.limits)}
        faults = []
        for key in (key for key in query if key.startswith("limit.")):
            try:
                self.set_limit(positions[key], query[key])
            except (InputError, KeyError):
                faults.append(f"The address has {key} = {query[key]}, which cannot be used.")
        return faults

    def restore(self, query: Mapping[str, str]) -> None:
        """Take what is valid of the view from URL parameters, and ignore the rest."""
        for name, options in self.choices.items():
            self.state[name] = next(
                (option for option in options if str(option) == query.get(name)), self.state[name]
            )
        self.state |= self._positions_in(query, "at")
        pinned = self._positions_in(query, "pin")
        self.pinned = tuple(pinned.items()) if len(pinned) == len(self.dims) else None

    def _positions_in(self, query: Mapping[str, str], prefix: str) -> dict[str, int]:
        positions = {}
        for dim in self.dims:
            labels = {dim: as_stored(self.ds[dim].values)}
            with suppress(InputError, KeyError):
                at = nearest(self.study, labels, {dim: query[f"{prefix}.{dim}"]})[0]
                positions[dim] = int(np.min(at))
        return positions
