"""The keys of a measure. Each is declared with the check that turns a user's value into its own."""

import math
from collections.abc import Iterable
from dataclasses import field
from typing import Any

from pdsweep.units import time_in_words, to_si
from pdsweep.words import choose


def word(options: Iterable[str], default: str | None = None) -> Any:
    """One of some words. In a measure's text, such a word needs no key before it."""
    words = tuple(options)

    def check(value: Any) -> str | None:
        return None if (chosen := choose(value, words)) == "none" else chosen

    return field(default=default, metadata={"check": check, "words": words})


def vector() -> Any:
    """Whether a point of a rigid body counts by its vector's length, or by its largest part."""
    return word(["resultant", "component"])


def number(low: float, high: float, default: float | None = None) -> Any:
    def check(value: Any) -> float:
        if not low <= (found := _as_float(value)) <= high:
            raise ValueError(f"{found:g} is not allowed. Give values from {low:g} to {high:g}.")
        return found

    return field(default=default, metadata={"check": check})


def seconds() -> Any:
    def check(value: Any) -> float:
        if not 0 < (found := _as_float(to_si(value, ["s"])[0])) < math.inf:
            raise ValueError(f"{value} is not allowed. Give one value above 0.")
        return found

    return field(default=None, metadata={"check": check})


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{value} is not a number. Write it as 1e-6.") from None


def time_details(duration: float | None) -> list[str]:
    return [f"in {time_in_words(duration)}"] if duration else []


def weighting_in_words(name: str | None) -> list[str]:
    known: dict[str | None, list[str]] = {
        None: [],
        "dri": ["weighted for DRI"],
        "spine": ["weighted for the spine"],
    }
    return known.get(name, [f"weighted by {str(name).title()}"])
