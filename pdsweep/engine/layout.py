"""How a study's results are laid out: labels, shapes, attributes and blocks."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.engine import variables as table
from pdsweep.engine.accessor import offer_hvplot
from pdsweep.engine.display import display_attrs
from pdsweep.engine.methods import is_usually_simulated
from pdsweep.engine.stored import stored_measures
from pdsweep.errors import InputError
from pdsweep.model.impulses import Impulses
from pdsweep.model.study import Study
from pdsweep.quantities import SIDES
from pdsweep.version import __version__

MAX_CELL_BYTES = 2**26
# Cells that differ only in these share most of their work.
SHARING = ("rate", *Impulses.sizes(), "distribution")


offer_hvplot()


class Layout:
    def __init__(
        self,
        study: Study,
        chunks: Sequence[int] | None = None,
        solved_by: str = __version__,
        measure_labels: Sequence[str] = (),
    ) -> None:
        """An archive that an earlier version solved has that version's `measure_labels`."""
        self.study, self.space, self.solved_by = study, study.space, solved_by
        self.dims = tuple(self.space.axes)
        self._check_names()
        output = study.output
        self.measures = stored_measures(study) if solved_by == __version__ else {}
        self.measure_labels = list(self.measures if solved_by == __version__ else measure_labels)
        labels = {
            "dof": study.structure.dof_labels,
            "solver": study.solvers,
            "quantity": output.quantities,
            "side": SIDES,
            "probability": output.probabilities,
            "risk": study.risks,
            "member": range(study.ensemble.members) if study.ensemble else None,
            "goal_measure": self.measure_labels,
            "goal_field": table.FIELDS if self.measure_labels else None,
        }
        self.labels = {dim: _labels(given) for dim, given in labels.items() if given}
        self.sizes = {dim: given.size for dim, given in self.labels.items()} | {"bin": table.BINS}
        left_out = set() if output.pdf else {"pdf", "value", "width"}
        left_out |= set() if study.risks else {"peak"}
        left_out |= set() if study.structure.nonlinear else {"linearisations"}
        left_out |= set() if study.sampled else {"level_uncertainty"}
        self.names = [name for name in table.RESULTS if name not in left_out]
        self.names[-1:-1] = table.MEASURED if self.measure_labels else []
        self.cell_bytes = sum(8 * math.prod(self.inner_shape(name)) for name in self.names)
        if self.cell_bytes > MAX_CELL_BYTES:
            raise InputError("structure.dofs: one cell would hold over 64 MB. Report fewer dofs.")
        self.chunks = tuple(chunks or self._chunks())

    @property
    def output_labels(self) -> dict[str, list[Any]]:
        """The stored variables, and the labels of what each cell holds of them."""
        labels = {dim: labels.tolist() for dim, labels in self.labels.items() if dim != "member"}
        return labels | {"variable": self.names}

    def _check_names(self) -> None:
        taken = {
            *table.EVERY,
            *table.DIMENSIONS,
            "method",
            "tolerance",
            "drop",
            "indexers",
            "record",
        }
        for dim in set(self.dims) - set(self.study.described):
            if dim in taken or hasattr(xr.Dataset, dim) or not re.fullmatch(r"[A-Za-z]\w*", dim):
                raise InputError(
                    f"A dimension cannot be called {dim!r}: the name is taken, or is not a plain "
                    "word. Rename it, for example to design."
                )

    def check_portable(self) -> None:
        """Each name is a folder of an archive, and macOS and Windows ignore its letter case."""
        folded: dict[str, str] = {}
        for name in (*table.EVERY, *table.DIMENSIONS, *self.study.described, *self.dims):
            if (other := folded.setdefault(name.casefold(), name)) != name:
                raise InputError(
                    f"The names {other} and {name} differ only in letter case, so they would "
                    f"collide on macOS and Windows. Rename the dimension {name}."
                )

    def _chunks(self) -> list[int]:
        """Blocks of about half a second, which keep together the cells that share work."""
        structure = self.study.structure
        most = 1024 if self.study.output.pdf else 2048
        if structure.nonlinear:
            most = 128
        if self.study.sampled:
            most = min(self.space.axes["rate"].size if "rate" in self.dims else 1, 64)
        if any(is_usually_simulated(one.measure, self.study) for one in self.measures.values()):
            most = min(most, int(np.clip(self.space.size // 12, 2, 8)))
        is_gaussian = not (self.study.has_impulses or structure.dof_labels or self.study.rows)
        fewest = 512 if is_gaussian else 64  # so that a block outweighs its own handling
        budget = min(max(self.space.size // 16, fewest), most, max(2**25 // self.cell_bytes, 1))
        chunks = dict.fromkeys(self.dims, 1)
        shared = [dim for dim in SHARING if dim in chunks]
        for dim in [*shared, *(dim for dim in reversed(self.dims) if dim not in shared)]:
            if dim not in shared and structure.dof_count > 10:
                break  # one large structure is work enough
            size = self.space.axes[dim].size
            chunks[dim] = math.ceil(size / math.ceil(size / budget))
            budget = max(budget // chunks[dim], 1)
        return list(chunks.values())

    def inner_dims(self, name: str) -> tuple[str, ...]:
        return tuple(dim for dim in table.EVERY[name].dims if dim != "dof" or "dof" in self.sizes)

    def inner_shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in self.inner_dims(name))

    def blocks(self) -> Iterator[tuple[int, ...]]:
        counts = (
            math.ceil(size / chunk)
            for size, chunk in zip(self.space.shape, self.chunks, strict=True)
        )
        return itertools.product(*map(range, counts))

    def region(self, block: Sequence[int]) -> tuple[slice, ...]:
        return tuple(
            slice(i * chunk, min((i + 1) * chunk, size))
            for i, chunk, size in zip(block, self.chunks, self.space.shape, strict=True)
        )

    def block_of(self, cell: Sequence[int]) -> tuple[int, ...]:
        return tuple(int(i) // chunk for i, chunk in zip(cell, self.chunks, strict=True))

    def positions(self, block: Sequence[int]) -> list[np.ndarray]:
        return [np.arange(part.start, part.stop) for part in self.region(block)]

    def attrs(self, name: str) -> dict[str, Any]:
        variable = table.EVERY[name]
        attrs: dict[str, Any] = {"long_name": variable.long_name}
        units = {
            variable.units.format(self.study.quantity_unit(quantity, dof))
            for quantity in self.labels["quantity"]
            for dof in self.labels.get("dof", [None])
        }
        if variable.units == "1" or (self.study.si and len(units) == 1 and variable.units):
            attrs["units"] = units.pop()
        elif self.study.si and variable.units:
            attrs["comment"] = "SI units, which depend on the quantity"
        if name == "peak" and not self.study.durations:
            attrs["duration"] = self.study.duration
        return attrs | (table.FLAGS if name == "status" else {})

    def _parameter_attrs(self, name: str) -> dict[str, Any]:
        if not (mark := self.study.described.get(name)):
            return {"long_name": name}
        units = self.study.si_unit(name)
        known = units in ("1", "Hz") or (self.study.si and units)
        attrs = {"long_name": mark.long_name} | ({"units": units} if known else {})
        return attrs | display_attrs(self.study.shown_unit(name), units)

    def frame(self) -> xr.Dataset:
        """The labels and the attributes, with no results."""
        coords: dict[str, Any] = {
            dim: (dim, labels.copy(), self._parameter_attrs(dim))
            for dim, labels in self.space.axes.items()
        }
        for name, along in self.space.parameters.items():
            if along.dims and name not in coords and name in self.study.described:
                coords[name] = (along.dims, along.values.copy(), self._parameter_attrs(name))
        if durations := self.study.durations:
            lengths = [durations[name] for name in self.space.axes["case"]]
            coords["duration"] = ("case", lengths, {"long_name": "duration", "units": "s"})
        for dim, labels in self.labels.items():
            coords[dim] = (dim, labels, {"long_name": table.DIMENSIONS[dim]})
        attrs = {"format_version": table.FORMAT_VERSION, "pdsweep_version": __version__}
        attrs["solved_by"] = self.solved_by
        if self.study.structure.nonlinear and not self.study.sampled:
            attrs["note"] = table.low_tail(self.study)
        return xr.Dataset(coords=coords, attrs=attrs | {"study": self.study.as_json})

    def variable(self, name: str, array: Any) -> xr.Variable:
        return xr.Variable((*self.dims, *self.inner_dims(name)), array, self.attrs(name))

    def dataset(self, arrays: Mapping[str, Any]) -> xr.Dataset:
        made = {name: self.variable(name, array) for name, array in arrays.items()}
        coordinates = [name for name in made if table.EVERY[name].coordinate]
        return self.frame().assign(made).set_coords(coordinates)


def _labels(values: Any) -> np.ndarray:
    # Zarr warns of fixed-width strings, but not of objects.
    return np.array(values, object if isinstance(values[0], str) else None)
