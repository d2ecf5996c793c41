"""Study files."""

import tomllib
from pathlib import Path
from typing import Any

from pdsweep.errors import InputError
from pdsweep.nesting import DEEPEST
from pdsweep.readers.text import MB, read_utf8

LIMIT = 64 * MB
_TABLES = ("rao", "curve", "damper")  # the ends of the keys that are a file, or a table with one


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
    sections = [section for section in table.values() if isinstance(section, dict)]
    inner = [value for part in sections for key, value in part.items() if key.endswith(_TABLES)]
    for section in sections + [value for value in inner if isinstance(value, dict)]:
        for key, value in section.items():
            is_file = key == "file" or key.endswith(("_matrix", *_TABLES))
            if isinstance(value, str) and (is_file or (key == "load" and Path(value).suffix)):
                section[key] = path.parent / Path(value.replace("\\", "/")).expanduser()
    return table


def _lower(table: dict[str, Any], path: Path) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in table.items():
        if (name := key.lower()) in result:
            raise InputError(f"{path}: {key} is given twice, in different letter case. Keep one.")
        keeps_case = name in ("labels", "times", "shapes", "limits") or not isinstance(value, dict)
        result[name] = value if keeps_case else _lower(value, path)
    return result
