"""What a stored result depends on. It is derived from the study, and decided here alone.

Every key of a structure or a load changes the results, unless its field has one of the two marks
of `section.py`: `ONLY_SHOWN` changes no number, and `OnlyEstimated` changes only measures. So a new
key is safe without any mark: an archive refuses a study in which it differs.
"""

from collections.abc import Iterator
from typing import Any

from pdsweep.measures import BaseMeasure
from pdsweep.model.parameters import describe, is_swept
from pdsweep.model.rows import Case, row_name
from pdsweep.model.section import ONLY_SHOWN, OnlyEstimated, Section, plain
from pdsweep.model.sections import Sections

Inputs = dict[str, Any]  # by each key's name in a study file
_KEY_BEHIND = {"record": "time", "law": "distribution"}  # the parameters that number a choice


def result_inputs(study: Sections) -> dict[str, Inputs]:
    """All that the solvers' results depend on, besides each cell's own labels.

    They are listed under the name of their design or case, or under "" if they are the study's.
    """
    inputs: Inputs = {"output.statistic": study.output.statistic}
    for name, along in study.space.parameters.items():
        if along.dims:
            key = f"{study.owner(name)}.{_KEY_BEHIND.get(name, name)}"
            is_row = name.endswith("_row")
            inputs[name.removesuffix("_row") if is_row else key] = _swept_along(along.dims)
    if not study.rows:
        for section in study.swept.values():
            inputs = _inputs_of(section) | inputs
        return {"": inputs}
    by_row = {"": inputs}
    for name, design in study.rows.designs.items():
        by_row.setdefault(row_name(name, ""), {}).update(_inputs_of(design.structure))
    for name, case in study.rows.cases.items():
        by_row.setdefault(row_name("", name), {}).update(_inputs_of_case(case))
        if name:
            by_row[row_name("", name)]["duration"] = study.durations[name]
    return by_row


def _swept_along(dims: tuple[str, ...]) -> str:
    return f"swept along {', '.join(dims)}"


def _inputs_of_case(case: Case) -> Inputs:
    inputs: Inputs = {"direction": case.direction}
    for section in (part for part in case if isinstance(part, Section)):
        inputs |= _inputs_of(section)
    return inputs


def _inputs_of(section: Section) -> Inputs:
    """Its keys that change a result. One that is swept is left out, since the labels hold it."""
    swept = {name for name in describe(section) if is_swept(getattr(section, name))}
    swept |= {_KEY_BEHIND[name] for name in section.extra_axes()}
    swept |= {"density"} if "record" in section.extra_axes() else set()
    inputs = {name: "swept" if name in swept else value for name, value in _unmarked(section)}
    return {f"{section.section}.{name}": value for name, value in inputs.items()}


def _unmarked(section: Section) -> Iterator[tuple[str, Any]]:
    fields = type(section).model_fields
    for name, value in section.given().items():
        if not _is_free(fields[name].metadata):
            yield name, dict(_unmarked(value)) if isinstance(value, Section) else plain(value)


def _is_free(marks: list[Any]) -> bool:
    return any(mark is ONLY_SHOWN or isinstance(mark, OnlyEstimated) for mark in marks)


def free_keys(section: Section) -> Inputs:
    """Its keys that change no solver's result, which a rerun may therefore edit."""
    fields = type(section).model_fields
    return {name: getattr(section, name) for name in fields if _is_free(fields[name].metadata)}


def estimate_inputs(study: Sections, measure: BaseMeasure, raised: bool) -> str:
    """All else that a measure's estimate depends on, as text for its label in an archive."""
    settings = [f"{study.duration:.12g} s"]
    kinds = {type(section): section.section for section in (*study.sections, study.output)}
    marked = {(kinds[kind], *entry) for kind in kinds for entry in estimate_marks(kind).items()}
    for section, name, mark in sorted(marked, key=lambda one: (one[0] != "output", *one[:2])):
        if mark.bears_on(measure, raised):
            settings += _setting(study, section, name, mark)
    return ", ".join(settings)


def estimate_marks(kind: type[Section]) -> dict[str, OnlyEstimated]:
    """The keys of a kind of section that change only the estimates of measures."""
    return {
        name: mark
        for name, field in kind.model_fields.items()
        for mark in field.metadata
        if isinstance(mark, OnlyEstimated)
    }


def _setting(study: Sections, section: str, name: str, mark: OnlyEstimated) -> list[str]:
    """A key with its value; with each case's, if they differ. There is none if it is not set."""
    cases = study.rows.cases if study.rows and section in Case._fields else {"": study}
    given = {case: getattr(getattr(row, section), name, None) for case, row in cases.items()}
    values = {case: value or mark.default for case, value in given.items()}
    texts = {
        case: f"{value:g}" if isinstance(value, float) else value for case, value in values.items()
    }
    words = mark.words or name
    if len(set(texts.values())) > 1:
        each = (f"{text} in {case!r}" for case, text in sorted(texts.items()) if text is not None)
        return [f"{words} {' and '.join(each)}".replace("; ", ", ")]
    return [f"{words} {text}" for text in set(texts.values()) if text is not None]
