"""One HTML file that opens offline.

It is laid out with Bokeh alone: a page saved by Panel still fetches its styles from the network.
"""

import math
import re
from pathlib import Path
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.embed import file_html
from bokeh.layouts import column, row
from bokeh.models.callbacks import CustomJS
from bokeh.models.widgets import Div, RadioButtonGroup
from bokeh.resources import INLINE

from pdsweep.analysis.sensitivity import sensitivity
from pdsweep.analysis.summary import summary
from pdsweep.archive.reading import open_archive
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError, noting
from pdsweep.solvers.problem import Status
from pdsweep.views import plots
from pdsweep.views.maps import MapFrame
from pdsweep.views.session import MEASURES, Session
from pdsweep.views.style import WIDE, cell_label, escaped, plain

MOST_CHANNELS = 6
MOST_LABELS = 48  # along one axis of a map, which keeps the file to a few MB
_SIGNATURE = "<!-- pdsweep report -->\n"
_ADVICE = {
    Status.PENDING: "have not been computed; run the study again",
    Status.DOUBTFUL: "are doubtful: the solver's assumptions are strained",
    Status.INVALID: "are invalid and have no result",
    Status.FAILED: "failed; pdsweep info says why",
}


def report(data: xr.Dataset | str | Path, file: str | Path) -> None:
    """Write a dataset's or an archive's maps, tails, sensitivities and warnings to one HTML `file`.

    It opens offline, and replaces only an earlier report.

    >>> ps.report(ps.open_archive("tails.zarr").sel(quantity=["velocity"]), "report.html")
    """
    if "://" in str(file):
        raise InputError("A report is written to a file, not a URL. Write it, and upload that.")
    target = Path(file).expanduser()
    if target.exists() and not (
        target.is_file() and target.read_bytes().endswith(_SIGNATURE.encode())
    ):
        raise InputError(f"{file} exists and is not a pdsweep report. Choose another name.")
    session = Session(data if isinstance(data, xr.Dataset) else open_archive(data, dask=False))
    channels = [
        (dof, quantity)
        for dof in session.choices.get("dof", [None])
        for quantity in session.choices["quantity"]
    ]
    notes = _warnings(session)
    if len(channels) > MOST_CHANNELS:
        notes.append(
            f"Only the first {MOST_CHANNELS} of {len(channels)} responses are drawn; explore "
            "shows them all."
        )
    tabs = []
    for dof, quantity in channels[:MOST_CHANNELS]:
        session.state |= {"quantity": quantity} | ({} if dof is None else {"dof": dof})
        tabs.append(
            (plain(quantity + ("" if dof is None else f", dof {dof}")), _channel(session, notes))
        )
    listed = (
        "".join(f"<li>{escaped(note)}</li>" for note in dict.fromkeys(notes)) or "<li>None.</li>"
    )
    page = column(
        _html(f"<h1>pdsweep report</h1>{_block(summary(session.small))}"),
        _html(f"<h2>Warnings</h2><ul>{listed}</ul><h2>Maps and tails</h2>"),
        _switch(tabs),
        _html(f"<h2>The study</h2>{_block(_study_text(session))}"),
        max_width=1300,
        margin=15,
        **WIDE,
    )
    # Bokeh links the script of every extension that has been imported; this page uses none.
    html = re.sub(
        r'<script[^>]* src="[^"]*"></script>', "", file_html(page, INLINE, "pdsweep report")
    )
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(
        html.replace("<head>", '<head><link rel="icon" href="data:,">', 1) + _SIGNATURE,
        "utf-8",
        newline="\n",
    )


def _block(text: str) -> str:
    return f"<pre style='white-space:pre-wrap'>{escaped(text)}</pre>"


def _study_text(session: Session) -> str:
    def brief(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {brief(entry)}" for key, entry in value.items()) + "}"
        if isinstance(value, list):
            shown = (
                value
                if len(value) <= 8
                else [*value[:2], f"... {len(value):,} in all ...", value[-1]]
            )
            return "[" + ", ".join(map(brief, shown)) + "]"
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    return "\n".join(
        line
        for part, table in session.study.to_dict().items()
        for line in (f"[{part}]", *(f"  {key} = {brief(value)}" for key, value in table.items()))
    )


def _warnings(session: Session) -> list[str]:
    status, notes = session.small["status"].compute(), session.study.notes
    for solver in session.choices["solver"]:
        flags = status.sel(solver=solver).values
        notes += [
            f"{count:,} of {flags.size:,} {solver} results {advice}."
            for flag, advice in _ADVICE.items()
            if (count := int((flags == flag).sum()))
        ]
    return [*notes, low_tail(session.study)] if session.state["solver"] == "pds" else notes


def _html(markup: str) -> Div:
    return Div(text=markup, disable_math=True, **WIDE)


def _pane(plot: Any) -> Any:
    figure = hv.render(plot, backend="bokeh")
    figure.sizing_mode = "stretch_width"
    return figure


def _switch(views: list[tuple[str, Any]]) -> Any:
    """Buttons that show one of several views."""
    parts = [view for _, view in views]
    for part in parts[1:]:
        part.visible = False
    buttons = RadioButtonGroup(labels=[label for label, _ in views], active=0 if views else None)
    code = "parts.forEach((part, i) => { part.visible = i === cb_obj.active })"
    buttons.js_on_change("active", CustomJS(args={"parts": parts}, code=code))
    return column(buttons, *parts, **WIDE)


def _channel(session: Session, notes: list[str]) -> Any:
    state, shown = session.state, session.map_frame.dims
    rest = [dim for dim in session.dims if dim not in shown]
    thin = {
        dim: slice(None, None, math.ceil(session.ds.sizes[dim] / (MOST_LABELS ** (3 - len(shown)))))
        for dim in shown
    }
    if any(part.step > 1 for part in thin.values()):
        notes.append(
            f"The maps are thinned to {MOST_LABELS} labels an axis; explore shows every cell."
        )
    frame, maps = MapFrame(session.small.isel(thin), state["x"], state["y"]), []
    for word, name in MEASURES.items():
        if name in session.choices["measure"]:
            state["measure"] = name
            values = session.values()
            worst = values.isel(abs(values).fillna(np.inf).argmax(rest)) if rest else values
            maps.append((word, _pane(frame.draw(worst.isel(thin)).overlay())))
    state["measure"] = "level"
    levels = session.values()
    worst = levels.max(rest, skipna=False)
    tails = []
    if worst.notnull().any():
        for word, at in (
            ("Best on the map", worst.argmin(shown)),
            ("Worst on the map", worst.argmax(shown)),
        ):
            state |= {str(dim): int(index) for dim, index in at.items()}
            if rest:
                state |= {
                    str(dim): int(index) for dim, index in levels.isel(at).argmax(rest).items()
                }
            cell, comparison = session.curves(), session.simulation()[0]
            drawn = [
                _pane(plot(cell, comparison)) for plot in (plots.plot_exceedance, plots.plot_pdf)
            ]
            tails.append((word, column(_html(escaped(cell_label(cell))), *drawn, **WIDE)))
    over = ", ".join(dim for dim in rest if session.ds.sizes[dim] > 1)
    left: list[Any] = [
        _switch(maps),
        _html(escaped(f"Each point is its worst case over {over}." if over else "")),
    ]
    if any(session.ds.sizes[dim] > 1 for dim in session.dims) and levels.notnull().any():
        with noting(notes):
            result = sensitivity(levels)
        left.append(
            _switch(
                [
                    ("Shares of variance", _pane(plots.plot_sensitivity(result))),
                    ("Median elasticities", _pane(plots.plot_sensitivity(result, elasticity=True))),
                ]
            )
        )
    return row(column(*left, **WIDE), _switch(tails), **WIDE)
