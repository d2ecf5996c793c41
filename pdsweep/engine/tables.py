"""The small variables as a table, for spreadsheets."""

import csv
import itertools
import re
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pdsweep.engine.display import show, shown, unit_of
from pdsweep.engine.selection import cell_dims, labels_of, study_of, with_dims
from pdsweep.engine.stored import measure_text
from pdsweep.engine.variables import EVERY
from pdsweep.errors import InputError
from pdsweep.measures import parse
from pdsweep.model.limits import shown_unit
from pdsweep.solvers.problem import Status

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)
MAX_ROWS = 20_000_000
_SPREAD = {"level": ["side", "probability"], "peak": ["risk"]}
_NAMES = np.array([flag.name.lower() for flag in Status] + ["masked"], object)


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from taking text for a formula."""
    if not isinstance(value, str):
        return value
    risky = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    return "'" + value if risky else value


def to_csv(frame: pd.DataFrame, file: Any, header: bool = True) -> None:
    frame = frame.reset_index() if any(frame.index.names) else frame
    if "status" in frame:
        frame["status"] = _status_names(frame["status"].to_numpy(float))
    for name in frame.columns:
        if frame[name].dtype.kind not in "fiuMb":
            frame[name] = frame[name].map({text: as_text(text) for text in frame[name].unique()})
    # The csv module leaves these unquoted, and a spreadsheet may start a row or a cell at one.
    text = [
        *frame.columns,
        *(one for name in frame.select_dtypes(exclude="number") for one in frame[name].unique()),
    ]
    splits = any(re.search(r"[\r\t;]", str(one)) for one in text)
    quoting = csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL
    frame = frame.rename(columns=as_text)
    frame.to_csv(file, index=False, header=header, lineterminator="\n", quoting=quoting)


def write_csv(ds: xr.Dataset, path: Path) -> None:
    """One row for each cell, solver and quantity; one column for each level and peak."""
    if ds["status"].size > MAX_ROWS:
        raise InputError(
            f"The table would have over {MAX_ROWS:,} rows. Select fewer cells with --where."
        )
    ds = with_dims(ds, ["side", "probability", "risk", "goal_measure"])
    if not cell_dims(ds):
        ds = ds.expand_dims("cell")
    small = ds.drop_vars([name for name in ds.variables if _is_large(str(name))])
    outer = cell_dims(ds)[0]
    step = max(1, 200_000 * ds.sizes[outer] // ds["status"].size)
    with path.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, ds.sizes[outer], step):
            part = small.isel({outer: slice(start, start + step)}).load()
            to_csv(_table(_in_shown_units(_with_measures(part))), file, not start)


def _is_large(name: str) -> bool:
    return name == "member" or (name in EVERY and bool({"bin", "member"} & set(EVERY[name].dims)))


def _with_measures(part: xr.Dataset) -> xr.Dataset:
    """Each stored measure as columns. Its unit is in its heading, since it is not the row's."""
    if "measured" not in part:
        return part
    study, labels = study_of(part), labels_of(part, "goal_measure", ())
    texts = [measure_text(label) for label in labels]
    for label, text in zip(labels, texts, strict=True):
        estimates, measure = part["measured"].sel(goal_measure=label), parse(text)
        value, error, status, dof = (
            estimates.sel(goal_field=field).variable
            for field in ("value", "error", "status", "dof")
        )
        name, unit = text if texts.count(text) == 1 else label, shown_unit(measure, study)
        part[f"{name} ({unit.text})" if unit.text else name] = value / unit.size
        part[f"{name}: relative error"] = error
        part[f"{name}: status"] = (status.dims, _status_names(status.values))
        if dofs := study.structure.dof_labels:
            governing = np.array([*dofs, ""], object)[dof.fillna(-1).values.astype(int)]
            part[f"{name}: dof"] = (dof.dims, governing)
    return part.drop_vars("measured")


def _status_names(codes: np.ndarray) -> np.ndarray:
    return _NAMES[np.nan_to_num(codes, nan=len(Status)).astype(int)]


def _in_shown_units(part: xr.Dataset) -> xr.Dataset:
    """Where the user wrote units, a parameter's heading names its own, and `unit` each row's."""
    study = study_of(part)
    if not study.has_units or "quantity" not in part.coords:
        return part
    labels = [
        part[dim].variable.to_base_variable() for dim in ("quantity", "dof") if dim in part.coords
    ]
    text, size = xr.apply_ufunc(
        study.shown_unit,
        *labels,
        output_core_dims=[[], []],
        vectorize=True,
        output_dtypes=[object, float],
    )
    for name in (name for name in EVERY if name in part.data_vars and "{}" in EVERY[name].units):
        part[name] = part[name].variable / size ** (2 if "²" in EVERY[name].units else 1)
    part["unit"] = text
    return with_shown_labels(part)


def with_shown_labels(ds: Labelled) -> Labelled:
    """Labels in the user's units, each renamed to say which."""
    for name in [name for name in ds.coords if unit_of(ds[name]).size != 1]:
        heading = f"{name} ({unit_of(ds[name]).text})"
        ds = ds.assign_coords({name: shown(ds[name]).variable}).rename({name: heading})
    return ds


def _table(part: xr.Dataset) -> pd.DataFrame:
    """Levels and peaks become columns, named by their labels."""
    for name, dims in _SPREAD.items():
        if name in part and set(dims) <= set(part.dims):
            for at in itertools.product(*(range(part.sizes[dim]) for dim in dims)):
                column = part[name].isel(dict(zip(dims, at, strict=True)))
                labels = [show(column[dim].values.item()) for dim in dims]
                part["_".join([name, *labels])] = column.variable
            part = part.drop_vars(name)
    used = list(
        dict.fromkeys(dim for name in ("status", *part.data_vars) for dim in part[name].dims)
    )
    return part.drop_dims(set(part.dims) - set(used)).to_dataframe(dim_order=used)
