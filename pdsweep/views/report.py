"""One HTML file from which a decision can be taken. It has no script, so it opens at once."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from pdsweep.analysis.estimates import as_judged
from pdsweep.analysis.sensitivity import sensitivity
from pdsweep.analysis.summary import channels_of, peaks_in_words
from pdsweep.analysis.verdict import Verdict
from pdsweep.archive.reading import open_archive
from pdsweep.engine.corrections import outdated_in_words
from pdsweep.engine.display import unit_of
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError, noting
from pdsweep.measures import BaseMeasure
from pdsweep.model.doubts import doubts_of
from pdsweep.solvers.problem import Status
from pdsweep.version import __version__
from pdsweep.views.drawing import Drawing
from pdsweep.views.inputs import assumptions, draw_inputs, inputs_in_words
from pdsweep.views.maps import MapFrame
from pdsweep.views.plots import draw_shares
from pdsweep.views.printing import picture
from pdsweep.views.session import Session
from pdsweep.views.style import cell_label, escaped
from pdsweep.views.tails import draw_tails

MOST_MEASURES, MOST_ROWS = 6, 20
MOST_LABELS = 64  # along one axis of a map
_SIGNATURE = "<!-- pdsweep report -->\n"
_ADVICE = {
    Status.PENDING: "have not been computed; run the study again",
    Status.DOUBTFUL: "are doubtful: the method's assumptions are strained",
    Status.INVALID: "are invalid and have no result",
    Status.FAILED: "failed; pdsweep info says why",
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62em; margin: auto; padding: 1em }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.5em; break-after: avoid }
h1, li, td, p { overflow-wrap: break-word }
table { border-collapse: collapse; width: 100%; font-size: 90% }
th, td { text-align: left; vertical-align: top; padding: .25em .6em; border-bottom: 1px solid #ddd }
tr.passes td, tr.fails td { white-space: nowrap }
tr.fails td:last-child { white-space: normal; min-width: 14em }
tr, figure { break-inside: avoid }
figure { margin: 0 } img { width: 100% } figcaption, footer { font-size: 85%; color: #444 }
.wide { overflow-x: auto; margin-bottom: 1em }
.figures { display: grid; gap: 1em; grid-template-columns: repeat(auto-fill, minmax(19em, 1fr)) }
.two { grid-template-columns: repeat(auto-fill, minmax(min(21em, 100%), 1fr)) }
.verdict { border-left: 6px solid #D55E00; padding: .1em 1em; background: #f5f5f5 }
.verdict.passes { border-color: #009E73 }
.verdict p:first-child { font-size: 130%; font-weight: 600 }
tr.passes { background: #e6f5ef }
@media print { body { font-size: 10pt; max-width: none; print-color-adjust: exact }
  tr.passes td, tr.fails td { white-space: normal } .two { grid-template-columns: 1fr 1fr } }
"""


def report(data: xr.Dataset | str | Path, file: str | Path) -> None:
    """Write the verdict, inputs, maps, tails and warnings of a dataset or an archive to one `file`.

    It is HTML that opens offline and prints, and replaces only an earlier report.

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
    study, verdict, notes = session.study, Verdict.of(session.small), _warnings(session)
    title = escaped((study.goal and study.goal.title) or "pdsweep report")
    peaks = peaks_in_words(session.small)
    inputs = [_figure(drawing) for drawing in draw_inputs(study)]
    parts = [f"<h1>{title}</h1>", *(_verdict(verdict) if verdict else [])]
    parts += ["<h2>The largest values</h2>", _list(peaks)] if peaks else []
    parts += ["<h2>The inputs, as they were understood</h2>", _table([], inputs_in_words(study))]
    parts += [_figures(inputs, ""), *_results(session, verdict, notes)]
    parts += ["<h2>Warnings</h2>", _list(dict.fromkeys(notes) or ["None."])]
    parts += ["<h2>Assumptions</h2>", _list(assumptions(study))]
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style></head><body>'
        + "\n".join(parts)
        + f"<footer>Made by pdsweep {__version__}.</footer></body></html>\n{_SIGNATURE}",
        "utf-8",
        newline="\n",
    )


def _list(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escaped(line)}</li>" for line in lines) + "</ul>"


def _figure(drawing: Drawing, caption: str = "") -> str:
    return f"<figure>{picture(drawing)}<figcaption>{escaped(caption)}</figcaption></figure>"


def _figures(figures: Iterable[str], style: str = "two") -> str:
    return f'<div class="figures {style}">{"".join(figures)}</div>'


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]], kinds: Sequence[str] = ()) -> str:
    head = "".join(f"<th>{escaped(text)}</th>" for text in heads)
    body = "".join(
        f'<tr class="{kinds[n] if kinds else ""}">'
        + "".join(f"<td>{escaped(text)}</td>" for text in row)
        + "</tr>"
        for n, row in enumerate(rows)
    )
    return f'<div class="wide"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _verdict(verdict: Verdict) -> list[str]:
    count = verdict.designs.sizes["rank"]
    sentences = "".join(f"<p>{escaped(line)}</p>" for line in verdict.sentences())
    sentences += "".join(f"<p><b>Warning:</b> {escaped(line)}</p>" for line in verdict.warnings)
    heads = [
        "design",
        "verdict",
        *(limit.in_words(verdict.study) for limit in verdict.limits),
    ]
    rows = [
        [verdict.name(n), verdict.outcome(n), *verdict.usages(n)]
        for n in range(min(count, MOST_ROWS))
    ]
    if verdict.minimised:
        heads.append(f"to minimise: {verdict.minimised}")
        rows = [[*row, verdict.cost(rank)] for rank, row in enumerate(rows)]
    if verdict.passing < len(rows):
        heads.append("why not")
        rows = [[*row, verdict.reason(rank)] for rank, row in enumerate(rows)]
    rest = f" These are the best {MOST_ROWS} of {count:,}." if count > MOST_ROWS else ""
    return [
        f'<div class="verdict {"passes" if verdict.passing else ""}">{sentences}</div>',
        "<h2>The designs</h2>",
        "<p>Under each limit is the design's own value, and the share of the limit that it "
        f"uses.{rest}</p>",
        _table(
            heads, rows, ["passes" if n < verdict.passing else "fails" for n in range(len(rows))]
        ),
    ]


def _warnings(session: Session) -> list[str]:
    status, study = session.small["status"].compute(), session.study
    notes = [*study.notes, *doubts_of(study), *outdated_in_words(study, session.ds.attrs)]
    for solver in session.choices["solver"]:
        flags = status.sel(solver=solver).values
        notes += [
            f"{count:,} of {flags.size:,} {solver} results {advice}."
            for flag, advice in _ADVICE.items()
            if (count := int((flags == flag).sum()))
        ]
    return [*notes, low_tail(session.study)] if session.state["solver"] == "pds" else notes


def _results(session: Session, verdict: Verdict | None, notes: list[str]) -> list[str]:
    """A map, a tail and a sensitivity for each limit; or without a goal, for each quantity."""
    ds, state = session.small, session.state
    wanted = [limit.measure for limit in session.limits]
    if verdict and verdict.minimised and verdict.minimised not in wanted:
        wanted.append(verdict.minimised)
    if not wanted:
        for channel in channels_of(ds):
            state |= {key: value for key, value in channel.items() if value is not None}
            wanted.append(session.measure)
    if len(wanted) > MOST_MEASURES:
        notes.append(f"Only the first {MOST_MEASURES} of {len(wanted)} responses are drawn.")
    maps, tails, shares = [], [], []
    swept = any(ds.sizes[dim] > 1 for dim in session.dims)
    for measure in wanted[:MOST_MEASURES]:
        values = as_judged(measure, ds)
        if values.isnull().all():
            continue
        tails.append(_tail(session, measure, values, verdict))
        if swept:
            maps.append(_map(session, values, verdict, notes))
            with noting(notes):
                shares.append(_figure(draw_shares(sensitivity(values), str(values.long_name))))
    explained = {
        "Maps": (
            maps,
            "Darker is smaller." + (" Red marks where a design passes." if verdict else ""),
        ),
        "Tails": (
            tails,
            "For what share of the time the response is past each size. A Gaussian of the "
            "same r.m.s. shows what an analysis without impacts would say.",
        ),
        "What matters most": (
            shares,
            "How much of the variation over the study comes from each parameter.",
        ),
    }
    return [
        f"<h2>{name}</h2><p>{words}</p>{_figures(figures)}"
        for name, (figures, words) in explained.items()
        if figures
    ]


def _map(session: Session, values: xr.DataArray, verdict: Verdict | None, notes: list[str]) -> str:
    shown = session.map_frame.dims
    rest = [dim for dim in session.dims if dim not in shown]
    thin = {
        dim: slice(None, None, math.ceil(values.sizes[dim] / MOST_LABELS ** (3 - len(shown))))
        for dim in shown
    }
    if any(part.step > 1 for part in thin.values()):
        notes.append(f"The maps are thinned to {MOST_LABELS} labels an axis.")
    frame = MapFrame(session.small.isel(thin), session.state["x"], session.state["y"])
    worst = (values.isel(values.fillna(np.inf).argmax(rest)) if rest else values).isel(thin)
    passing = None
    if verdict:
        passing = verdict.passes.any([dim for dim in verdict.names if dim in rest])
        passing = passing.isel(thin, missing_dims="ignore")
    drawing = frame.draw(worst, within=passing)
    over = ", ".join(dim.replace("_", " ") for dim in rest if values.sizes[dim] > 1)
    caption = f"Each point is at its worst {over}. " if over else ""
    if math.isfinite(least := float(values.max(rest, skipna=False).fillna(np.inf).min())):
        caption += f"The least worst case is {unit_of(values).show(least, 3)}."
    return _figure(drawing, caption)


def _tail(
    session: Session, measure: BaseMeasure, values: xr.DataArray, verdict: Verdict | None
) -> str:
    """Of the verdict's first design, or else the best on the map, in its worst condition."""
    state = session.state
    if verdict:
        best = verdict.designs.isel(rank=0)
        at = {dim: int(np.argmax(values[dim].values == best[dim].values)) for dim in verdict.names}
    else:
        shown = session.map_frame.dims
        at = _least(values.max([dim for dim in values.dims if dim not in shown]))
    state |= at | _least(-values.isel(at))
    if measure.quantity not in session.choices["quantity"]:
        return ""
    state |= {key: value for key, value in measure.channel.items() if key in state}
    cell = session.curves()
    cell = cell.sel(solver=[state["solver"]])
    drawing = draw_tails(cell, "both", session.simulation()[0])
    caption = f"The {measure.subject} at {cell_label(cell).replace('_', ' ')}."
    return _figure(drawing, caption)


def _least(values: xr.DataArray) -> dict[str, int]:
    at = np.unravel_index(values.fillna(np.inf).values.argmin(), values.shape)
    return {str(dim): int(index) for dim, index in zip(values.dims, at, strict=True)}
