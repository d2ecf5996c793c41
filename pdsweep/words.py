"""Matching what a user typed to the words that are known."""

import difflib
import reprlib
from typing import Any

from pdsweep.errors import InputError


def suggest(word: object, options: Any) -> str:
    names = [str(option) for option in options]
    if close := difflib.get_close_matches(str(word), names, n=1):
        return f"Did you mean {close[0]}?"
    return f"Use one of: {', '.join(names)}."


def choose(value: Any, options: Any) -> str:
    """The option that `value` spells, in any letter case."""
    for option in options:
        if isinstance(value, str) and _fold(value) == _fold(option):
            return str(option)
    raise ValueError(f"{reprlib.repr(value)} is not known. {suggest(value, options)}")


def choose_for(key: str, value: Any, options: Any) -> str:
    """`choose`, outside a field's validator: the error names `key` itself."""
    try:
        return choose(value, options)
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def _fold(word: str) -> str:
    return word.strip().lower().replace("_", "-").replace(" ", "-")


def chance_in_words(risk: float) -> str:
    article = "an" if f"{100 * risk:g}"[0] == "8" or round(100 * risk) in (11, 18) else "a"
    return f"{article} {100 * risk:g}% chance"
