"""The small variables as a table, for spreadsheets."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdsweep.engine.selection import cell_dims
from pdsweep.errors import InputError
from pdsweep.solvers.problem import Status

MAX_ROWS = 20_000_000
_NAMES = np.array([flag.name.lower() for flag in Status], object)


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from taking text for a formula."""
    if not isinstance(value, str):
        return value
    risky = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    return "'" + value if risky else value


def to_csv(frame: pd.DataFrame, file: Any, header: bool = True) -> None:
    frame = frame.reset_index() if any(frame.index.names) else frame
    if "status" in frame:
        frame["status"] = _NAMES[frame["status"].to_numpy(int)]
    for name in frame.columns:
        if frame[name].dtype.kind not in "fiuMb":
            frame[name] = frame[name].map({one: as_text(one) for one in frame[name].unique()})
    frame.rename(columns=as_text).to_csv(file, index=False, header=header, lineterminator="\n")


def write_csv(ds: xr.Dataset, path: Path) -> None:
    """One row for each cell, solver and quantity; one column for each level and peak."""
    if ds["status"].size > MAX_ROWS:
        raise InputError(
            f"The table would have over {MAX_ROWS:,} rows. Select fewer cells with --where."
        )
    small = ds.drop_dims(["bin", "member"], errors="ignore")
    outer = cell_dims(ds)[0]
    step = max(1, 200_000 * ds.sizes[outer] // ds["status"].size)
    with path.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, ds.sizes[outer], step):
            part = small.isel({outer: slice(start, start + step)}).load()
            columns = {
                f"level_{side}_{p:g}": part["level"].sel(side=side, probability=p, drop=True)
                for side in part["side"].values
                for p in part["probability"].values
            }
            for risk in part["risk"].values if "peak" in part else ():
                columns[f"peak_{risk:g}"] = part["peak"].sel(risk=risk, drop=True)
            table = part.drop_dims(["side", "probability", "risk"], errors="ignore").assign(columns)
            to_csv(table.to_dataframe(dim_order=ds["status"].dims), file, header=not start)
