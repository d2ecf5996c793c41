"""One study on other axes: narrowed to a selection, or merged with a larger one."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdsweep.errors import InputError
from pdsweep.model.dependence import Inputs, estimate_marks, free_keys, result_inputs
from pdsweep.model.impulses import OF_A_CRAFT
from pdsweep.model.output import Output
from pdsweep.model.parameters import Along, locate, same
from pdsweep.model.rows import as_tables
from pdsweep.model.section import Section
from pdsweep.model.structures import Structure
from pdsweep.model.study import Study

Axes = Mapping[str, np.ndarray]


class Mismatch(InputError):
    """Two studies differ in more than their axes."""

    def __init__(self, differences: list[str]) -> None:
        shown = "; ".join(differences[:3]) + ("; ..." if len(differences) > 3 else "")
        super().__init__(
            f"The archive holds a different study: {shown}.\n"
            "Only more values or more outputs can be added. Undo the change, or use another path."
        )


def narrowed(study: Study, axes: Axes) -> Study:
    """The study with only the given labels, in the order in which they were written."""
    written = study.space.written
    study = _on_axes(
        [study], {dim: written[dim][locate(written[dim], axes[dim]) >= 0] for dim in axes}
    )
    if not study.rows:
        return study
    return study.with_rows(
        {
            name: row
            for name, row in study.rows.designs.items()
            if not name or name in axes["design"]
        },
        {name: row for name, row in study.rows.cases.items() if not name or name in axes["case"]},
    )


def merged(stored: Study, new: Study) -> Study:
    """The study that has both's labels on every axis. Stored labels keep their exact values."""
    # A single number counts as an axis of one value if the other study sweeps it.
    stored, new = _promoted(stored, new), _promoted(new, stored)
    if differences := _differences(result_inputs(stored), result_inputs(new)):
        raise Mismatch(differences)
    axes = {}
    for dim, labels in stored.space.written.items():
        if (new.space.axes[dim].dtype.kind in "fi") != (labels.dtype.kind in "fi"):
            raise Mismatch([f"{dim} has labels of another type"])
        axes[dim] = _union(labels, new.space.written[dim])
    settings: dict[str, Any] = {
        "output": _merged_output(stored, new),
        "goal": new.goal or stored.goal,
    }
    if stored.rows:
        return Study(**_merged_rows(stored, new, axes), **stored.settings | settings)
    union = _on_axes([stored, new], axes)
    sections = {
        name: _with_free_keys(union.swept.get(name), new.swept.get(name))
        for name in union.swept | new.swept
    }
    return union.replace(**sections, **settings)


def _differences(stored: Mapping[str, Inputs], new: Mapping[str, Inputs]) -> list[str]:
    """In words, for the study itself and for each row that both have."""
    differences = []
    for row in (row for row in stored if row in new):
        for key in stored[row] | new[row]:
            there, here = stored[row].get(key), new[row].get(key)
            if not _equal(there, here):
                name = f"{row}: {key}" if row else key
                differences.append(f"{name} is {_brief(there)} there and {_brief(here)} here")
    return differences


def _with_free_keys(stored: Section | None, new: Section | None) -> Section | None:
    """The stored section, with the new one's keys that change no result."""
    if not (stored and new):  # it holds nothing else, as with an intensity's uncertainty alone
        return new
    units = (stored.shown_in or {}) | (new.shown_in or {})
    return stored.replace(**free_keys(new) | {"shown_in": units})


def _merged_rows(stored: Study, new: Study, axes: Axes) -> dict[str, Any]:
    """The tables of both studies' rows. A row that is not run again stays as it was stored."""
    old, fresh = _on_axes([stored, new], axes).rows, _on_axes([new, stored], axes).rows
    assert old and fresh
    designs = {
        name: design._replace(structure=_in_order_of(stored.structure, design.structure))
        for name, design in fresh.designs.items()
    }
    cases = dict(old.cases)
    if stored.duration != new.duration:  # they must not take the new study's
        cases = {
            name: case._replace(duration=stored.durations.get(name)) for name, case in cases.items()
        }
    return as_tables(old.designs | designs, cases | fresh.cases)


def _in_order_of(stored: Structure, new: Structure) -> Structure:
    """With its named points in the stored order, since the archive's dofs lie in that."""
    reordered = {
        key: {name: table[name] for name in getattr(stored, key)}
        for key, table in new.given().items()
        if isinstance(table, dict) and key != "shown_in"
        if table.keys() == (getattr(stored, key, None) or {}).keys()
    }
    return new.replace(**reordered) if new.dof_labels != stored.dof_labels else new


def _union(stored: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Both sets of labels: in the new order if that names them all, else the stored ones first."""
    at = locate(new, stored)
    if (at >= 0).sum() == stored.size < new.size:
        return np.where(at >= 0, stored[at], new)
    return np.concatenate([stored, new[at < 0]])


def _merged_output(stored: Study, new: Study) -> Output:
    """Everything that either study reports."""
    lists = {
        "solvers": (stored.solvers, new.solvers),
        "quantities": (stored.output.quantities, new.output.quantities),
        "probabilities": (stored.output.probabilities, new.output.probabilities),
        "risks": (stored.risks, new.risks),
    }
    changes = {key: getattr(new.output, key) for key in estimate_marks(Output)}
    for key, (held, wanted) in lists.items():
        both = _union(np.array(held), np.array(wanted)).tolist() if held and wanted else wanted
        if len(both) > len(held):
            changes[key] = both
    if not stored.risks or stored.durations:
        changes["duration"] = new.output.duration
    elif new.risks and not same(stored.duration, new.duration):
        raise Mismatch([f"output.duration is {stored.duration:g} there and {new.duration:g} here"])
    return stored.output.replace(
        pdf=stored.output.pdf or new.output.pdf,
        units=new.output.units or stored.output.units,
        files=new.output.files or stored.output.files,
        **changes,
    )


def _promoted(study: Study, other: Study) -> Study:
    if study.rows or other.rows:
        return study
    ours, theirs = study.space.parameters, other.space.parameters
    single = [name for name in ours if not ours[name].dims and name in other.space.axes]
    lists: dict[str, Any] = {
        name: [float(ours[name].values)] for name in single if theirs[name].dims == (name,)
    }
    if "law" in theirs and "law" not in ours:
        lists["distribution"] = list(study.impulses.distributions)
    return study.with_values(**lists) if lists else study


def _equal(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_equal(a[key], b[key]) for key in a)
    x, y = np.asarray(a), np.asarray(b)
    numeric = x.dtype.kind in "fi" and y.dtype.kind in "fi" and x.shape == y.shape
    return bool(same(x, y).all()) if numeric else bool(a == b)


def _brief(value: Any) -> str:
    return (
        "not given" if value is None else value if isinstance(value, str) else reprlib.repr(value)
    )


def _gather(
    key: str, sources: Sequence[tuple[Axes, np.ndarray]], dims: Sequence[str], axes: Axes
) -> np.ndarray:
    """Values on `axes` from arrays on other labels, which must agree and leave no hole."""
    result = np.full((*(axes[dim].size for dim in dims), *sources[0][1].shape[len(dims) :]), np.nan)
    for labels, values in sources:
        found = [locate(axes[dim], labels[dim]) for dim in dims]
        target = np.ix_(*(np.flatnonzero(at >= 0) for at in found))
        taken, before = values[np.ix_(*(at[at >= 0] for at in found))], result[target]
        if not (np.isnan(before) | same(before, taken)).all():
            raise Mismatch([f"{key} has other values at the same {', '.join(dims)} labels"])
        result[target] = np.where(np.isnan(before), taken, before)
    if np.isnan(result).any():
        raise Mismatch([f"{key} is not given for every combination of old and new labels"])
    return result


def _on_axes(studies: Sequence[Study], axes: Axes) -> Study:
    first = studies[0]
    changes: dict[str, Any] = {}
    for name, along in first.space.parameters.items():
        if name.endswith("_row") or (first.craft and name in OF_A_CRAFT):
            continue
        if name == "record":
            spectra = [(study.space.axes, _in_time_order(study.background)) for study in studies]
            changes |= {
                "time": axes["time"],
                "density": _gather("background.file", spectra, ["time"], axes),
            }
        elif name == "law":
            changes["distribution"] = axes["distribution"]
        elif along.dims == (name,):
            changes[name] = axes[name]
        elif along.dims:
            sources = [(study.space.axes, study.space.parameters[name].values) for study in studies]
            values = _gather(f"{first.owner(name)}.{name}", sources, along.dims, axes)
            changes[name] = Along(values, along.dims, {dim: axes[dim] for dim in along.dims})
    return first.with_values(**changes)


def _in_time_order(background: Any) -> np.ndarray:
    return background.density[np.argsort(background.time)]
