"""A catalogue's file as rows of designs. Each column is a key of the structure, or a limit."""

import math
import re
import warnings
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pdsweep.errors import InputError
from pdsweep.measures import MEASURES, SHORTHANDS, parse
from pdsweep.model.kinds import STRUCTURES
from pdsweep.readers.catalogues import Catalogue, Column, read_catalogue
from pdsweep.unit_parser import NUMBER, readings

HIGHEST_BARE_RATIO = 2  # a damping ratio above this was most likely meant as per cent
_SUMMARY = r"(?i)(average|avg|mean|median|mittelwert|moyenne|count|min|max)(imum)?[.:]?"
_KEYS = {key for kind in STRUCTURES.values() for key in kind.model_fields}
_MARKS = {key: mark for kind in STRUCTURES.values() for key, mark in kind.marks().items()}


def designs_in(path: Path, sheet: str | None) -> tuple[dict[str, dict[str, Any]], str]:
    """Each design's table, and a line that says what was read."""
    catalogue = read_catalogue(path, sheet, lambda text: _is_limit(text) or _key(text) in _KEYS)
    designs: dict[str, dict[str, Any]] = {name: {} for name in catalogue.names}
    for column in catalogue.columns:
        key = _key(column.key)
        if not (_is_limit(column.key) or key in _KEYS):
            raise _unknown(column, path)
        _check_bare_numbers(column, catalogue, path)
        for name, value in column.cells.items():
            if _is_limit(column.key):
                _check_limit(name, column, path)
                designs[name].setdefault("limits", {})[_measure(column.key)] = value
            elif _names_files(column):
                designs[name][key] = path.parent / str(value).replace("\\", "/")
            else:
                designs[name][key] = value
    if catalogue.left_out:
        warnings.warn(
            f"{path.name}: these rows are taken as remarks, and not as designs: "
            f"{', '.join(map(repr, catalogue.left_out[:5]))}. A design has no # before its name, "
            "and at least one cell, if only a dash.",
            stacklevel=2,
        )
    for name in catalogue.names[2:]:
        if re.fullmatch(_SUMMARY, name):
            warnings.warn(
                f"{path.name}: the row {name!r} is taken as a design. If it only sums up the "
                "others, put # before its name.",
                stacklevel=2,
            )
    return designs, _as_read(catalogue, path)


def _key(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.lower())


def _measure(heading: str) -> str:
    text = re.sub(r"(?i)^limit[: ]*", "", heading)
    return text.lower() if text.isupper() else text


def _is_limit(heading: str) -> bool:
    return _measure(heading).lower().partition(" ")[0] in (*MEASURES, *SHORTHANDS)


def _names_files(column: Column) -> bool:
    return _key(column.key).endswith(("curve", "damper"))


def _unknown(column: Column, path: Path) -> InputError:
    close = get_close_matches(_key(column.key), _KEYS, 1, 0.8)
    guess = f" Did you mean {close[0]}?" if close else ""
    return InputError(
        f"designs: the column {column.key!r} of {path.name} is no key of [structure].{guess} Head "
        "a limit with its measure, such as 'shock displacement (mm)', and a remark with #."
    )


def _needs_a_unit(column: Column) -> bool:
    """Whether its numbers have a dimension that is written in several units."""
    if _is_limit(column.key):
        return bool(parse(_measure(column.key)).si_unit("m/s²"))
    mark = _MARKS.get(_key(column.key))
    return bool(mark and mark.units not in ("", "1", "Hz"))


def _check_limit(name: str, column: Column, path: Path) -> None:
    value = column.cells[name]
    if isinstance(value, str) and not re.match(r"-?\d", value):
        raise InputError(
            f"{path.name}: {value!r}, in the row of {name!r} under {column.heading!r}, is no "
            "number. Write the limit as a plain one, or leave the cell blank."
        )


def _check_bare_numbers(column: Column, catalogue: Catalogue, path: Path) -> None:
    """A bare number is in SI, unless the rest of the file gives cause to doubt that."""
    bare = {name: cell for name, cell in column.cells.items() if isinstance(cell, float) and cell}
    if not bare:
        return
    name = max(bare, key=bare.__getitem__)
    cell = f"{path.name}: {bare[name]:g}, in the row of {name!r} under {column.heading!r},"
    is_in_doubt = "%" in catalogue.mentioned and column.heading == column.key
    is_too_high = bare[name] >= HIGHEST_BARE_RATIO
    if _key(column.key).endswith("damping_ratio") and (is_in_doubt or is_too_high):
        raise InputError(f"{cell} may be meant as per cent. Give it in %, and head it so.")
    if not _needs_a_unit(column):
        return
    written = [unit for other in catalogue.columns for unit in other.units] + catalogue.mentioned
    for unit in written:
        for size, powers in readings(unit, True)[:1]:
            if powers != NUMBER and (_is_limit(column.key) or not math.isclose(size, 1)):
                raise InputError(
                    f"{cell} has no unit, though the file has {unit}. Put its unit in the heading, "
                    "in brackets."
                )


def _as_read(catalogue: Catalogue, path: Path) -> str:
    columns = []
    for column in catalogue.columns:
        bare = "in SI, as it has no unit" if _needs_a_unit(column) else "with no unit"
        bare = "as files" if _names_files(column) else bare
        unit = f"in {' and '.join(column.units)}" if column.units else bare
        columns.append(f"{column.key} {unit}")
    left_out = f", and {len(catalogue.left_out):,} of remarks" if catalogue.left_out else ""
    rows = f"{len(catalogue.names):,} rows of designs{left_out}"
    return f"{path.name}: {rows}; {'; '.join(columns)}. SHA-256: {catalogue.checksum}"
