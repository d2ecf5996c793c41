"""Study files."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pdsweep.errors import InputError
from pdsweep.nesting import DEEPEST
from pdsweep.readers.text import MB, checksum, read_bytes, read_utf8

LIMIT = 64 * MB
_TABLES = ("rao", "curve", "damper")  # the ends of the keys that are a file, or a table with one
_PLAIN = re.compile(r"(\.shares|\.occurrence|\.load|_matrix)$")
_SHARES = ("shares", "occurrence")
_NAMED = ("labels", "times", "shapes", "limits", "points", *_SHARES)  # their keys are not ours


def read_study_table(path: Path) -> dict[str, Any]:
    """The file's tables, with keys in lower case and the paths in it resolved."""
    text = read_utf8(path, LIMIT).decode()
    try:
        table = _lower(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write key = value, with decimal points, and with "
            "text in straight quotes ('single' ones for a path with backslashes)."
        ) from None
    except RecursionError:
        raise InputError(
            f"{path} nests lists or tables over {DEEPEST} deep. Flatten them."
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path} has a whole number of over 300 digits. Correct it.") from None
    _find_files(table, path.parent)
    return table


def plain_files(table: dict[str, Any], within: str = "") -> list[str]:
    """A line for each file whose numbers keep no note of it, as a spectrum's or a curve's do."""
    lines = []
    for key, value in table.items():
        name = f"{within}.{key}".strip(".")
        if isinstance(value, dict):
            lines += plain_files(value, name)
        elif isinstance(value, Path) and _PLAIN.search(name := name.removesuffix(".file")):
            digest = checksum(read_bytes(value, 4 * LIMIT))
            lines.append(f"{value.name}: read as {name}. SHA-256: {digest}")
    return lines


def is_file_key(key: str, text: str) -> bool:
    if key == "load":
        return bool(Path(text).suffix)
    return key in ("file", "designs", *_SHARES) or key.endswith(("_matrix", *_TABLES))


def _find_files(table: dict[str, Any], folder: Path) -> None:
    for key, value in table.items():
        if isinstance(value, str) and is_file_key(key, value):
            table[key] = folder / Path(value.replace("\\", "/")).expanduser()
        elif isinstance(value, dict) and (key in _SHARES or key not in _NAMED):
            _find_files(value, folder)


def _lower(table: dict[str, Any], path: Path, names: bool = False) -> dict[str, Any]:
    """`names` says that its own keys are the user's names, which keep their case."""
    result: dict[str, Any] = {}
    for key, value in table.items():
        if (name := key if names and isinstance(value, dict) else key.lower()) in result:
            raise InputError(f"{path}: {key} is given twice, in different letter case. Keep one.")
        keeps_case = (name in _NAMED and not names) or not isinstance(value, dict)
        of_names = not names and name in ("designs", "cases")
        result[name] = value if keeps_case else _lower(value, path, of_names)
    return result
