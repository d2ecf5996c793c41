"""One study on other axes: narrowed to a selection, or merged with a larger one."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdsweep.errors import InputError
from pdsweep.model.output import Output
from pdsweep.model.parameters import Along, is_swept, locate, same
from pdsweep.model.rows import as_tables, row_name
from pdsweep.model.study import Study

Axes = Mapping[str, np.ndarray]
_KEYS = {"record": "time", "law": "distribution"}  # behind the parameters that number a choice
_ORIGIN = ("source", "checksum", "columns")  # of a table, which change no result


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
    ours, theirs = _fixed(stored), _fixed(new)
    shared = {row for row, _ in ours} & {row for row, _ in theirs}
    differences = [
        f"{': '.join(filter(None, key))} is {_brief(ours.get(key))} there and "
        f"{_brief(theirs.get(key))} here"
        for key in ours | theirs
        if not _equal(ours.get(key), theirs.get(key)) and key[0] in shared
    ]
    if differences:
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
        old, fresh = (_on_axes(pair, axes).rows for pair in ([stored, new], [new, stored]))
        assert old and fresh
        tables = as_tables(old.designs | fresh.designs, old.cases | fresh.cases)
        return Study(**tables, **stored.settings | settings)
    union, parts = _on_axes([stored, new], axes), {}
    for part in union.swept.keys() & new.swept.keys():
        if shown := getattr(new, part).shown_in:
            section = getattr(union, part)
            parts[part] = section.replace(shown_in=(section.shown_in or {}) | shown)
    if origin := {
        key: getattr(new.background, key, None)
        for key in _ORIGIN
        if getattr(new.background, key, None)
    }:
        parts["background"] = parts.get("background", union.background).replace(**origin)
    if union.uncertainty != new.uncertainty:
        keys = (union.intensity.to_dict() if union.intensity else {}) | {
            "uncertainty": new.uncertainty
        }
        parts["intensity"] = keys
    return union.replace(**parts, **settings)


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
    changes: dict[str, Any] = {}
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
        precision=new.output.precision,
        seed=new.output.seed,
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


def _fixed(study: Study) -> dict[tuple[str, str], Any]:
    """Everything that two studies must share: by its row, if any, and its key in a study file."""
    fixed: dict[tuple[str, str], Any] = {("", "output.statistic"): study.output.statistic}
    for name, along in study.space.parameters.items():
        if along.dims and (study.rows or name.endswith("_row")):
            fixed["", name.removesuffix("_row")] = f"swept along {', '.join(along.dims)}"
    for (design, case), part in study.some_parts.items():
        for key, value in _fixed_in(part, bool(study.rows)).items():
            by_case = not key.startswith("structure") or key == "structure.direction"
            fixed.setdefault((row_name("", case) if by_case else row_name(design, ""), key), value)
        if case:
            fixed[row_name("", case), "duration"] = part.duration
    return fixed


def _fixed_in(study: Study, alone: bool) -> dict[str, Any]:
    """`alone` says that a single value is no axis, as it is not in a row."""
    parts = {name: part.to_dict() for name, part in study.swept.items()}
    fixed = {
        f"{part}.{key}": value
        for part, table in parts.items()
        for key, value in table.items()
        if key not in ("shown_in", "uncertainty")
    }
    for key in (
        *_ORIGIN,
        "skipped",
        "notes",
        *(("time", "density") if "record" in study.space.parameters else ()),
    ):
        fixed.pop(f"background.{key}", None)
    for name in [name for name in fixed if name.endswith(("rao", "curve", "damper", "force"))]:
        fixed[name] = {
            key: value for key, value in fixed[name].items() if key not in (*_ORIGIN, "shown_in")
        }
    for name, along in study.space.parameters.items():
        key = f"{study.owner(name)}.{_KEYS.get(name, name)}"
        if along.dims and (
            not alone
            or name not in study.described
            or is_swept(getattr(study.swept[study.owner(name)], name))
        ):
            fixed[key] = f"swept along {', '.join(along.dims)}"
    return fixed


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
        if name.endswith("_row"):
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
