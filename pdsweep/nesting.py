"""The limits on a value's shape, which are checked before anything recurses into it."""

from collections.abc import Mapping
from typing import Any

DEEPEST = 16


def check_plain(value: Any) -> None:
    level = [value]
    for _ in range(DEEPEST):
        if any(type(item) is int and item.bit_length() > 1000 for item in level):
            raise ValueError("a whole number has over 300 digits. Correct it.")
        nested = {id(item): item for item in level if isinstance(item, dict | list | tuple)}
        if not nested:
            return
        parts = (item.values() if isinstance(item, Mapping) else item for item in nested.values())
        level = [item for part in parts for item in part]
    raise ValueError(f"lists or tables are nested over {DEEPEST} deep. Flatten them.")
