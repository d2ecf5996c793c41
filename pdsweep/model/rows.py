"""`[designs.NAME]` and `[cases.NAME]`: named rows whose keys override a study's own."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdsweep.errors import InputError
from pdsweep.model.backgrounds import Background, Calm
from pdsweep.model.catalogue import designs_in
from pdsweep.model.craft import Craft, check_beside_a_craft, in_head_seas
from pdsweep.model.goal import Goal
from pdsweep.model.impulses import NO_RATE, Impulses
from pdsweep.model.intensity import Intensity
from pdsweep.model.kinds import BACKGROUNDS, STRUCTURES, build
from pdsweep.model.output import Output
from pdsweep.model.parameters import Along, Sweepable, as_labels, describe, every, is_swept
from pdsweep.model.rigid_body import RigidBody
from pdsweep.model.section import Section, frozen
from pdsweep.model.structures import Structure
from pdsweep.words import choose_for, suggest

SECTIONS = ("structure", "impulses", "background", "intensity", "craft")
ROW_DIMS = {"designs": "design", "cases": "case"}
MAX_ROWS = {"designs": 2000, "cases": 200}
_LOADS = SECTIONS[1:]
# A spectrum's table, and all that says how it was read, stand or fall together.
_SPECTRUM = ("file", "spectra", "frequency", "density")
_AS_READ = ("unit", "describes", "time", "source", "checksum", "columns", "notes", "skipped")
_EITHER = [{"variation", "factors"}, {"variation", "shares"}, {"damping_matrix", "damping_ratio"}]
_EITHER += [{"lateral_stiffness", "lateral_curve"}, {"file", "frequency"}, {"file", "density"}]
Table = dict[str, Any]


class Design(NamedTuple):
    structure: Structure
    limits: Table


class Case(NamedTuple):
    impulses: Impulses | None
    background: Background
    intensity: Intensity | None
    craft: Craft | None
    duration: float | None
    direction: str | None
    limits: Table

    @property
    def is_one_shock(self) -> bool:
        """Whether it holds only a specified shock, and so lasts no time."""
        at_random = self.impulses is not None and every(self.impulses.rate).any()
        return isinstance(self.background, Calm) and not at_random


def calm_for(impulses: Impulses | None) -> Calm:
    return Calm(describes="force" if impulses and impulses.is_force else "motion")


@contextmanager
def naming(row: str) -> Iterator[None]:
    """Say in which row a fault lies."""
    try:
        yield
    except ValueError as error:
        lines = str(error).splitlines()
        raise InputError("\n".join(f"{row}: {line}" if row else line for line in lines)) from None


def row_name(design: str, case: str) -> str:
    named = (("designs", design), ("cases", case))
    return " in ".join(f"{table}.{name}" for table, name in named if name)


class Rows:
    """Each row with its sections made whole. Without a table, there is one row with no name."""

    def __init__(self, written: Table) -> None:
        self.written = written
        self.unbounded: list[str] = []  # the cases that do not inherit `largest`
        self._plain: dict[str, Section] = {}  # for the rows that leave a section as it is
        listed, self.catalogue = _with_catalogue(written.get("designs"))
        designs, cases = _named("designs", listed), _named("cases", written.get("cases"))
        self.designs = {name: self._design(name, row) for name, row in designs.items()}
        self.cases = {name: self._case(name, row) for name, row in cases.items()}
        first = next(iter(self.designs.values())).structure
        for name, (structure, _) in self.designs.items():
            if (structure.kind, structure.dof_labels) != (first.kind, first.dof_labels):
                raise InputError(
                    f"designs.{name}: its kind or its dofs differ. Keep them the same."
                )

    def _design(self, name: str, row: Table) -> Design:
        with naming(row_name(name, "")):
            keys = {key: value for key, value in row.items() if key != "limits"}
            limits = Goal(limits=row.get("limits")).limits or {}
            return Design(self._section("structure", keys), limits)

    def _case(self, name: str, row: Table) -> Case:
        with naming(row_name("", name)):
            if unknown := [key for key in row if key not in Case._fields]:
                raise InputError(f"{unknown[0]}: no such key. {suggest(unknown[0], Case._fields)}")
            if self._section("craft", row.get("craft")) and row.get("impulses"):
                check_beside_a_craft(row["impulses"])
            loads = (self._section(key, row.get(key)) for key in _LOADS)
            impulses, background, intensity, craft = loads
            if craft and row.get("impulses") is False:
                raise InputError("impulses = false leaves the craft's slams. Set craft = false.")
            if craft:
                background = in_head_seas(background)
                impulses = craft.slams(impulses, background)
            elif impulses and impulses.rate is None:
                raise InputError(NO_RATE)
            if impulses and _outgrows_its_bound(impulses, row.get("impulses")):
                impulses = _unbounded(impulses)
                self.unbounded.append(name)
            if isinstance(background, Calm | None) and not (impulses and impulses.strikes):
                raise InputError("it has no load. Add a background, or impulses with a size.")
            direction = row.get("direction") and choose_for("direction", row["direction"], "xyz")
            duration = Output(duration=row.get("duration")).duration
            limits = Goal(limits=row.get("limits")).limits or {}
            background = background or calm_for(impulses)
            return Case(impulses, background, intensity, craft, duration, direction, limits)

    def _section(self, name: str, own: Any) -> Any:
        base = self.written.get(name)
        if own is False or (own is None and base is None):
            return None
        if own is None:
            if name not in self._plain:
                self._plain[name] = build(name, base)
            return self._plain[name]
        if not isinstance(own, Mapping | Section):
            raise InputError(f"{name} is no table. Give its keys, or false to remove it.")
        keys, base = _keys(own), _keys(base or {})
        kinds = {str(table["kind"]).lower() for table in (keys, base) if "kind" in table}
        if isinstance(own, Section) or len(kinds) > 1:
            base = {}
        kept = _surviving(name, base, keys)
        shown = {key: unit for key, unit in base.get("shown_in", {}).items() if key not in keys}
        section = build(name, kept | keys | {"shown_in": shown | keys.get("shown_in", {})})
        for key in _swept(section):
            if key not in kept:
                raise InputError(f"{name}.{key} has several values. A row's values are single.")
        for key in (key for key in _parameters(name, base) if key in base and key not in kept):
            if isinstance(base[key], Mapping) or np.ndim(base[key]):
                raise InputError(f"{name}.{key} is swept, so no row can override it. Remove one.")
        return section

    @property
    def unused(self) -> list[str]:
        """The study's own loads that every case removes."""
        written = [name for name in ("background", "impulses", "craft") if self.written.get(name)]
        rows = (self.written.get("cases") or {"": {}}).values()
        return [name for name in written if all(row.get(name) is False for row in rows)]

    @cached_property
    def sections(self) -> list[Section]:
        structures = [design.structure for design in self.designs.values()]
        loads = [part for case in self.cases.values() for part in case if isinstance(part, Section)]
        return [*structures, *loads]

    @cached_property
    def shared(self) -> dict[str, Section]:
        """One of each section, which has every swept key, and is nonlinear if any design is."""
        found = {}
        for name in SECTIONS:
            if own := [part for part in self.sections if part.section == name]:
                found[name] = max(
                    own,
                    key=lambda part: (
                        len(_swept(part)),
                        getattr(part, "nonlinear", False),
                        not isinstance(part, Calm),
                    ),
                )
        return found

    @property
    def axes(self) -> dict[str, Along]:
        """The parameters that number the rows."""
        tables = {"design": list(self.designs), "case": list(self.cases)}
        return {
            f"{dim}_row": Along(frozen(np.arange(len(names))), (dim,), {dim: as_labels(names)})
            for dim, names in tables.items()
            if names != [""]
        }

    def sections_of(self, design: str, case: str) -> dict[str, Any]:
        structure, load = self.designs[design].structure, self.cases[case]
        if load.direction:
            if not isinstance(structure, RigidBody):
                raise InputError('direction is that of kind = "rigid-body". Remove it.')
            structure = structure.along(load.direction)
        return {"structure": structure, **dict(zip(_LOADS, load, strict=False))}


def _outgrows_its_bound(impulses: Impulses, own: Any) -> bool:
    """Whether a case's own size is above a `largest` that it only inherits."""
    keys = own if isinstance(own, Mapping) else {}
    return impulses.size_key in keys and "largest" not in keys and impulses.exceeds_largest


def _unbounded(impulses: Impulses) -> Impulses:
    if is_swept(impulses.largest):
        raise InputError(
            f"impulses.{impulses.size_key} is above a swept largest, which would hold it back. "
            "Give largest one value, or give that case a study of its own."
        )
    return impulses.replace(largest=None)


def _parameters(name: str, table: Table) -> list[str]:
    """The parameters that a table's kind of section can have."""
    kind = _kind(name, table)
    return (
        [key for key, mark in kind.marks().items() if isinstance(mark, Sweepable)] if kind else []
    )


def _kind(name: str, table: Table) -> type[Section] | None:
    kinds: Any = {"structure": STRUCTURES, "background": BACKGROUNDS}.get(name, {})
    usual = {"structure": STRUCTURES["oscillator"], "impulses": Impulses, "intensity": Intensity}
    usual["craft"] = Craft
    kind = kinds.get(str(table.get("kind")).lower(), usual.get(name))
    return kind if isinstance(kind, type) else None


def _keys(section: Any) -> Table:
    return section.to_dict() if isinstance(section, Section) else dict(section)


def _swept(section: Section) -> list[str]:
    swept = [key for key in describe(section) if is_swept(getattr(section, key))]
    return swept + [{"law": "distribution", "record": "time"}[key] for key in section.extra_axes()]


def _surviving(name: str, base: Table, own: Table) -> Table:
    """The study's keys that a row neither overrides nor displaces."""
    kind = _kind(name, base | own)
    groups = [*_EITHER, *map(set, kind.alternatives if kind else ())]
    gone = set(own).union(*(group for group in groups if group & set(own)))
    if set(_SPECTRUM) & set(own) and base.get("unit") in ("rad/s", "rad/m") and "describes" in base:
        gone |= {*_SPECTRUM, *_AS_READ}  # it has been converted, and the row's has not
    return {key: value for key, value in base.items() if key not in gone}


def _with_catalogue(designs: Any) -> tuple[Any, str | None]:
    """The designs with those of the file that they name, and a line on what was read from it."""
    designs = {"file": designs} if isinstance(designs, str | Path) else designs
    if not (isinstance(designs, Mapping) and isinstance(designs.get("file"), str | Path)):
        return designs, None
    others = dict(designs)
    listed, as_read = designs_in(Path(others.pop("file")), others.pop("sheet", None))
    if both := set(listed) & set(others):
        raise InputError(f"designs.{both.pop()} is in the file too. Keep one of them.")
    return listed | others, as_read


def _named(table: str, rows: Any) -> dict[str, Table]:
    if rows is None:
        return {"": {}}
    if not isinstance(rows, Mapping) or not rows:
        raise InputError(f"{table}: give a table for each, as [{table}.NAME].")
    if len(rows) > MAX_ROWS[table]:
        raise InputError(
            f"{table}: {len(rows):,} is over the limit of {MAX_ROWS[table]:,}. Use fewer."
        )
    folded: dict[str, str] = {}
    for name, row in rows.items():
        if not (isinstance(name, str) and name.strip() and isinstance(row, Mapping)):
            raise InputError(f"{table}.{name} is no named table. Write it as [{table}.NAME].")
        if (other := folded.setdefault("".join(name.lower().split()), name)) != name:
            raise InputError(
                f"{table}: {other!r} and {name!r} differ only in case or spaces. Rename one."
            )
    return {name: dict(row) for name, row in rows.items()}


def as_tables(designs: Mapping[str, Design], cases: Mapping[str, Case]) -> Table:
    """Plain tables that give these rows. What they all have in common is the study's own."""
    structures = [design.structure for design in designs.values()]
    tables: Table = {}
    tables["structure"], rests = _common(structures)
    if list(designs) != [""]:
        tables["designs"] = {
            name: rest | ({"limits": design.limits} if design.limits else {})
            for (name, design), rest in zip(designs.items(), rests, strict=True)
        }
    rows: list[Table] = [
        {key: value for key in ("duration", "direction", "limits") if (value := getattr(case, key))}
        for case in cases.values()
    ]
    for key in _LOADS:
        common, rests = _common([getattr(case, key) for case in cases.values()])
        tables |= {key: common} if common else {}
        for row, rest in zip(rows, rests, strict=True):
            row |= {key: rest} if rest or (rest is False and common) else {}
    return tables | ({"cases": dict(zip(cases, rows, strict=True))} if list(cases) != [""] else {})


def _common(sections: list[Any]) -> tuple[Table, list[Any]]:
    """What the sections of one kind share, and the rest of each; False where there is none."""
    tables = [section and section.to_dict() for section in sections]
    if not (leads := [section for section in sections if section]):
        return {}, [False] * len(tables)
    lead = max(leads, key=lambda section: len(_swept(section))).to_dict()
    alike = [table for table in tables if table and table.get("kind") == lead.get("kind")]
    common = {key: lead[key] for key in lead if all(one.get(key) == lead[key] for one in alike)}
    if not set(lead) & set(_SPECTRUM) <= set(common):
        common = {key: common[key] for key in common if key not in (*_SPECTRUM, *_AS_READ)}
    return common, [_rest(table, common, lead) if table else False for table in tables]


def _rest(table: Table, common: Table, lead: Table) -> Table:
    """A row's own keys. It repeats their units, since a key that overrides drops the study's."""
    if table.get("kind") != lead.get("kind"):
        return table
    rest = {key: value for key, value in table.items() if key not in common}
    if "largest" in table and {"amplitude", "magnitude"} & set(rest):  # it may not be inherited
        rest |= {"largest": table["largest"]} if np.isscalar(table["largest"]) else {}
    shown = {key: unit for key, unit in table.get("shown_in", {}).items() if key in rest}
    return ({"shown_in": shown} if shown else {}) | rest
