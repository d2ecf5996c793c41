"""Which way a curve's or a damper's table counts as positive, from the words in it."""

import re

from pdsweep.readers.headings import folded
from pdsweep.readers.numerals import plainly

COMPRESSION, EXTENSION = 1, -1  # the sign that each has on a data sheet
_WORDS = {
    COMPRESSION: r"compressi\w+ extension|compress\w*|compr?|bump|jounce|druck\w*|push\w*",
    EXTENSION: r"rebound|reb|exten[ds]\w*|ext|tension|tensile|elongation|droop|zug\w*|pull\w*",
}
_UPRIGHT = {COMPRESSION: r"down(?:wards?)?", EXTENSION: r"up(?:wards?)?"}  # only beside a sign
_SIGNS = {1: r"\+(?:ve)?|pos(?:itive?)?|> ?0", -1: r"-(?:ve)?|neg(?:ative?)?|< ?0"}


class Unclear(ValueError):
    """A text speaks of the sides, and does not say which is positive."""


def _found(patterns: dict[int, str], text: str) -> list[tuple[int, int]]:
    """Where each of the patterns stands as a word, and its key. The first pattern comes first."""
    either = "|".join(f"({pattern})" for pattern in patterns.values())
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", plainly(text))
    start, end = r"(?:(?<![a-z])|(?=[-+<>]))", r"(?:(?![a-z\d])|(?<=[-+]))"  # a sign may touch one
    matches = re.finditer(f"{start}(?:{either}){end}", folded(spaced))
    return [(match.start(), list(patterns)[(match.lastindex or 1) - 1]) for match in matches]


def side_of(text: str) -> int | None:
    """The one side that a text names, if it names just one."""
    sides = {side for _, side in _found(_WORDS, text)}
    return sides.pop() if len(sides) == 1 else None


def without_side(heading: str) -> list[str]:
    """A heading's other words, by which the two sides of one setting are known as a pair."""
    words = re.findall(r"[^\W_]+", folded(re.sub(r"[(\[].*?[)\]]", " ", heading)))
    return [word for word in words if not side_of(word) and word not in ("force", "load")]


def positive_side(text: str) -> int | None:
    """The side that a text makes positive, as "rebound +" does; None if it names no side."""
    signs = _found(_SIGNS, text)
    sides = _found(_WORDS, text) or (_found(_UPRIGHT, text) if signs else [])
    if not sides:
        return None
    has_only_a_dash = not re.search(r"(?i)\+|pos|neg|[<>]|-ve|= ?-|- ?=|\(-\)", plainly(text))
    if not signs:
        stated = {side for _, side in sides}
    elif len(signs) == len(sides) and not has_only_a_dash:
        stated = {side * sign for (_, side), (_, sign) in zip(sides, signs, strict=True)}
    else:
        stated = set()
    if len(stated) != 1:
        raise Unclear(text)
    return stated.pop()


def states_a_sign(line: str) -> bool:
    """Whether a title is about signs, and does not only name the test."""
    return bool(re.search(r"(?i)\+|\bpos|\bneg|[<>] ?0|-ve\b|= ?-|\(-\)", plainly(line)))


def names_extension(text: str) -> bool:
    return any(side == EXTENSION for _, side in _found(_WORDS, text))
