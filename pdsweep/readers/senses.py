"""Which way a curve's or a damper's table counts as positive, from the words in it."""

import re

from pdsweep.readers.headings import folded
from pdsweep.readers.numerals import plainly

COMPRESSION, EXTENSION = 1, -1  # the sign that each has on a data sheet
_WORDS = {
    COMPRESSION: (
        r"compressi\w+ extension|compres\w*|f?compr?|cmp|bump|jounce|push\w*|retract\w*"
        r"|(?<!upper )(?<!lower )bound|shortening|druck\w*|stauchung|einfeder\w*|压缩|圧縮"
    ),
    EXTENSION: (
        r"rebound|f?reb|rbn?d|recoil|droop|exten[ds]\w*|ext"
        r"|tension|tensile|pull\w*|elongation|stretch|lengthening|expansion|traction|allongement"
        r"|d[eé]tente|zug\w*|dehnung|verlängerung|ausfeder\w*|rebote|tracci[oó]n|trazione"
        r"|estensione|拉伸|拉力|复原|引張"
    ),
}
_UPRIGHT = {COMPRESSION: r"down(?:wards?)?", EXTENSION: r"up(?:wards?)?"}  # only beside a sign
_SIGNS = {
    1: r"\+(?:ve)?|pos(?:itive?)?|plus|> ?0",
    -1: r"-(?:ve)?|neg(?:ative?)?|minus|< ?0",
}
_SIGNED_NUMBER = r"\+ ?/? ?- ?(?=\d)|\+ ?(?=\d)|(?<![a-z])-(?=\d)"  # as in +23 C, or +/- 10 mm
_PLAIN_SIGN = r"\+|\b(?:positiv|negativ|plus\b|minus\b)|[<>] ?0(?![.,]?\d)|-ve\b|= ?-|- ?=|\(-\)"


class Unclear(ValueError):
    """A text speaks of the sides, and does not say which is positive."""


def _spaced(text: str) -> str:
    """The text in lower case, with its words apart, and with no sign that belongs to a number."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z\d])|_", " ", plainly(text))
    return re.sub(_SIGNED_NUMBER, "", folded(apart))


def _found(patterns: dict[int, str], text: str) -> list[tuple[int, int]]:
    """Where each of the patterns stands as a word, and its key. The first pattern comes first."""
    either = "|".join(f"({pattern})" for pattern in patterns.values())
    start, end = r"(?:(?<![a-z])|(?=[-+<>]))", r"(?:(?![a-z\d])|(?<=[-+]))"  # a sign may touch one
    matches = re.finditer(f"{start}(?:{either}){end}", _spaced(text))
    return [(match.start(), list(patterns)[(match.lastindex or 1) - 1]) for match in matches]


def sides_in(text: str) -> set[int]:
    """All the sides that a text names."""
    return {side for _, side in _found(_WORDS, text)}


def side_of(text: str) -> int | None:
    """The one side that a text names, if it names just one."""
    sides = sides_in(text)
    return sides.pop() if len(sides) == 1 else None


def without_side(heading: str) -> list[str]:
    """A heading's other words, by which the two sides of one setting are known as a pair."""
    words = re.findall(r"[^\W_]+", _spaced(re.sub(r"[(\[].*?[)\]]", " ", heading)))
    return [word for word in words if not side_of(word) and word not in ("force", "load")]


def positive_side(text: str) -> int | None:
    """The side that a text makes positive, as "rebound +" does; None if it names no side."""
    clause = _clause_with_signs(text)
    signs = _found(_SIGNS, clause)
    sides = _found(_WORDS, clause) or (_found(_UPRIGHT, clause) if signs else [])
    may_be_a_sensor = not signs and re.search(r"\bext\.? [a-z]|extensometer", clause)
    if not sides or (may_be_a_sensor and len(sides) == 1):
        return None
    is_plain = re.search(rf"{_PLAIN_SIGN}|\b(pos|neg)\b|^ ?-|-\W*$", clause)  # and no mere dash
    if re.search(r"\bnot\b", clause):
        stated = set()
    elif not signs:
        stated = {side for _, side in sides}
    elif len(signs) == len(sides) and is_plain:
        stated = {side * sign for (_, side), (_, sign) in zip(sides, signs, strict=True)}
    else:
        stated = set()
    if len(stated) != 1:
        raise Unclear(text)
    return stated.pop()


def _clause_with_signs(text: str) -> str:
    """The part of a text that gives a side its sign, or else all of it.

    In "Extension (mm), compression +" the first word only names the column. In "Force - bump" and
    in "bump + rebound" the sign only joins two words.
    """
    spaced = _spaced(text)
    if len(_found(_SIGNS, spaced)) != 1:
        return spaced
    joins_two_sides = len(sides_in(spaced)) == 2 and re.search(r"[a-z] \+ [a-z]", spaced)
    if joins_two_sides or re.search(r"[a-z]( - |-)(?!ve\b)[a-z]", spaced):
        return re.sub("[-+]", " ", spaced)
    for clause in re.split(r"[,;()\[\]]", spaced):
        if _found(_SIGNS, clause) and side_of(clause):
            return clause
    return spaced


def states_a_sign(line: str) -> bool:
    """Whether a title is about signs, and does not only name the test."""
    abbreviated = r"\b(pos|neg)\b(?!\W*\d)"  # "Pos. 3" is an item of a list
    ends_in_minus = r"^[^-]*[a-z:] ?-[^\w-]*$"
    pattern = f"{_PLAIN_SIGN}|{abbreviated}|{ends_in_minus}"
    return bool(re.search(pattern, _clause_with_signs(line)))


def has_a_sign(heading: str) -> bool:
    """Whether a heading calls something positive or negative. Its "Pos" is a position."""
    return bool(re.search(_PLAIN_SIGN, _spaced(heading).replace("(-)", "")))


def casts_doubt(remark: str) -> bool:
    """Whether it gives cause to think that compression may not be positive."""
    speaks_of_signs = re.search(r"\b(positiv|negativ)(?!e stiffness)", _spaced(remark))
    return EXTENSION in sides_in(remark) or bool(speaks_of_signs)
