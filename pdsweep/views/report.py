"""One HTML file from which a decision can be taken. It has no script, so it opens at once."""

import itertools
from pathlib import Path

import numpy as np
import xarray as xr

from pdsweep.analysis.inspection import Inspector
from pdsweep.analysis.summary import peaks_in_words, tails_in_words
from pdsweep.analysis.verdict import Verdict
from pdsweep.archive.reading import open_archive
from pdsweep.engine.corrections import outdated_in_words
from pdsweep.engine.display import show_label
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError
from pdsweep.model.doubts import doubts_of
from pdsweep.model.limits import solvers_of_the_verdict
from pdsweep.model.study import Study
from pdsweep.solvers.problem import Status
from pdsweep.version import __version__
from pdsweep.views import page
from pdsweep.views.assumptions import assumptions, methods
from pdsweep.views.bars import MOST_DESIGNS, draw_usages
from pdsweep.views.conditions import drawn_condition
from pdsweep.views.designs import designs_section
from pdsweep.views.inputs import draw_loads, sections_in_words, strength_in_words
from pdsweep.views.overview import overview
from pdsweep.views.review import body_section, cases_table
from pdsweep.views.rivals import rivals
from pdsweep.views.seaway import envelope_section, slams_in_words
from pdsweep.views.session import Session

MOST_SLAMS = 60  # seas and speeds, whose slams are listed
MOST_CASES = 12  # that are drawn
MOST_STRUCTURES = 6  # of a catalogue, that are described
LONGEST_PRINTED, LONGEST_STUDY = 12_000, 5_000_000  # characters
_SIGNATURE = "<!-- pdsweep report -->\n"
_ADVICE = {
    Status.PENDING: "have not been computed; run the study again",
    Status.DOUBTFUL: "are doubtful: the method's assumptions are strained",
    Status.INVALID: "are invalid and have no result",
    Status.FAILED: "failed; pdsweep info says why",
}


def report(data: xr.Dataset | str | Path, file: str | Path) -> None:
    """Write the verdict on a dataset or an archive, with all that it rests on, to one `file`.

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
    inspector = Inspector(session.small)
    sections = {"The verdict": _verdict(verdict)} if verdict else _without_a_goal(session)
    if verdict:
        sections["The designs"] = designs_section(verdict, inspector) + _usages(session, verdict)
        sections["The designs"] += _first_design(verdict)
    sections["The load, as it was understood"] = _load(session, inspector, verdict)
    compared = [page.figures(rivals(verdict))] if verdict else []
    name = "The best design and its rivals" if verdict else "The responses"
    sections[name] = compared + overview(session, verdict, notes)
    sections["What it rests on"] = _basis(study, verdict, notes)
    parts = (
        page.tagged("h2", f"{n}. {name}") + "\n".join(own)
        for n, (name, own) in enumerate(sections.items(), 1)
    )
    text = page.page((study.goal and study.goal.title) or "pdsweep report", parts)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(text + _SIGNATURE, "utf-8", newline="\n")


def _without_a_goal(session: Session) -> dict[str, list[str]]:
    heading, by_subject = tails_in_words(session.small)
    parts = [page.tagged("p", heading)]
    for subject, lines in by_subject.items():
        parts += [page.tagged("h3", subject), page.bullets(lines)]
    peaks = peaks_in_words(session.small)
    if peaks:
        parts += [page.tagged("h3", "Largest values"), page.bullets(peaks)]
    advice = "The study has no limits. Give it a [goal] to learn which designs pass."
    return {"How large the response gets": [*parts, page.tagged("p", advice)]}


def _verdict(verdict: Verdict) -> list[str]:
    limits = (f"{limit.in_words(verdict.study)}." for limit in verdict.limits)
    lines = [*verdict.sentences(), *(f"Warning: {line}" for line in verdict.warnings)]
    said = "".join(page.tagged("p", line) for line in lines)
    return [
        page.tagged("p", "Which designs meet all these limits, at 90% confidence?"),
        page.bullets(limits),
        f'<div class="verdict {"passes" if verdict.passing else ""}">{said}</div>',
    ]


def _first_design(verdict: Verdict) -> list[str]:
    design = verdict.reviewed(0)
    heading = page.tagged("h3", f"Each case against each limit: {design.name}")
    body = body_section(design.worst(design.governing_limit))
    envelope = envelope_section(design)
    if envelope:
        envelope.insert(0, page.tagged("h3", f"How fast, and for how long: {design.name}"))
    return [
        *envelope,
        heading,
        cases_table(design),
        *[page.tagged("h3", "The body")] * bool(body),
        *body,
    ]


def _usages(session: Session, verdict: Verdict) -> list[str]:
    if not session.catalogue:
        return []
    usages = verdict.designs["usage_high"].values.T[:MOST_DESIGNS]
    names, limits = map(verdict.name, range(len(usages))), [one.text for one in verdict.limits]
    return [page.figures([(draw_usages(list(names), usages, limits), "")])]


def _load(session: Session, inspector: Inspector, verdict: Verdict | None) -> list[str]:
    """It is drawn for each case, where it governs the first design, or else amid its axes."""
    ds, study = session.small, session.study
    dims = inspector.dims_of(["background", "impulses", "intensity", "craft"])
    names = ds["case"].values.tolist() if study.durations else [""]
    drawn_at = {dim: ds.sizes[dim] // 2 for dim in dims if dim != "case" or not study.durations}
    if verdict:
        first = verdict.reviewed(0)
        governing = drawn_condition(first, first.governing_limit).positions
        drawn_at = {dim: governing[dim] for dim in drawn_at}
    listed, designs = "design_row" in inspector.parameters, [0]
    if verdict and listed:
        ranks = range(min(verdict.designs.sizes["rank"], MOST_STRUCTURES))
        designs = list(dict.fromkeys(verdict.positions(n).get("design", 0) for n in ranks))
    cases = {
        name: inspector.at({"design": designs[0], "case": n} | drawn_at)
        for n, name in enumerate(names)
    }
    swept = [dim for dim in drawn_at if ds.sizes[dim] > 1]
    where = ", ".join(f"{dim} {show_label(ds[dim][drawn_at[dim]], 3)}" for dim in swept)
    rows: list[tuple[str, str]] = []
    for name, cell in cases.items():
        words = sections_in_words(cell.study)
        del words["structure"]
        if cell.study.has_background:
            words["background"] += f"; {strength_in_words(cell)}" + f" at {where}" * bool(where)
        elif not cell.study.craft:
            del words["background"]
        if name:
            axis = getattr(cell.study.structure, "direction", None)
            own = [cell.study.duration_in_words] * bool(
                cell.study.has_background or cell.at["rate"]
            )
            own += [f"along {axis}"] * bool(axis)
            own += [f"{part} ({text})" for part, text in words.items()]
            words = {name: "; ".join(own)}
        rows += words.items()
    for design in designs:
        whose = f" of {ds['design'].values[design]}" if listed else ""
        words = sections_in_words(inspector.at({"design": design}).study)
        rows.append((f"structure{whose}", words["structure"]))
    rows += [
        ("file", f"{words}. SHA-256: {digest}") if digest else ("table", words)
        for words, digest in study.understood
    ]
    drawings = draw_loads(dict(list(cases.items())[:MOST_CASES]))
    figures = page.figures((one, where and f"At {where}.") for one in drawings)
    return [page.table([], rows), *_slams(session, inspector), figures]


def _slams(session: Session, inspector: Inspector) -> list[str]:
    """Those that a craft gives, in each sea and at each speed."""
    if not session.study.craft:
        return []
    ds, dims = session.small, inspector.dims_of(["background", "craft"])
    rows = []
    for index in itertools.islice(np.ndindex(*(ds.sizes[dim] for dim in dims)), MOST_SLAMS):
        at = dict(zip(dims, index, strict=True))
        where = ", ".join(f"{dim} {show_label(ds[dim][at[dim]], 3)}" for dim in dims)
        if (cell := inspector.at(at)).study.craft:
            rows.append([where or "as given", *slams_in_words(cell)])
    said = (
        "The slams follow from the hull, by Savitsky and Brown's formula for planing in head seas."
    )
    return [page.tagged("p", said), page.table(["sea", "rate", "mean peak", "A1/10"], rows)]


def _basis(study: Study, verdict: Verdict | None, notes: list[str]) -> list[str]:
    made = f"This report was made by pdsweep {__version__}."
    parts = [page.tagged("h3", "Assumptions"), page.bullets(assumptions(study))]
    parts += [
        page.tagged("h3", "Warnings"),
        page.bullets(dict.fromkeys(notes) or ["There are none."]),
    ]
    parts += [
        page.tagged("h3", "Method"),
        page.bullets([*(methods(verdict) if verdict else []), made]),
    ]
    parts.append(page.tagged("h3", "The study"))
    if len(text := study.to_toml()) > LONGEST_STUDY:
        return [*parts, page.tagged("p", "It is too long for a page: use pdsweep info --study.")]
    summary = "To run it again, save this as study.toml. Its numbers are in SI."
    return [*parts, page.listing(summary, text, len(text) <= LONGEST_PRINTED)]


def _warnings(session: Session) -> list[str]:
    status, study = session.small["status"].compute(), session.study
    notes = [*study.notes, *doubts_of(study), *outdated_in_words(study, session.ds.attrs)]
    judged = solvers_of_the_verdict(study)
    for solver in (one for one in session.choices["solver"] if not judged or one in judged):
        flags = status.sel(solver=solver).values
        notes += [
            f"{count:,} of {flags.size:,} {solver} results {advice}."
            for flag, advice in _ADVICE.items()
            if (count := int((flags == flag).sum()))
        ]
    by_pds = session.state["solver"] == "pds" and not session.limits
    return [*notes, low_tail(session.study)] if by_pds else notes
