"""The units that files name. What looks like one is understood or refused, never taken as SI."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from pdsweep.unit_parser import ACCELERATION, FORCE, HERTZ, LENGTH, TIME, VELOCITY, Powers, readings

T = TypeVar("T")
DESCRIBES = ("motion", "velocity", "acceleration", "force")
_SIGNALS = {LENGTH: "motion", VELOCITY: "velocity", ACCELERATION: "acceleration", FORCE: "force"}
_LENGTHS = ("m", "cm", "mm", "um", "ft", "in", "mil")
_SHOWN = {
    "motion": _LENGTHS,
    "velocity": [f"{name}/s" for name in _LENGTHS],
    "acceleration": ["g", "mg", *(f"{name}/s²" for name in _LENGTHS)],
    "force": ["N", "kN"],
}
_FREQUENCIES = {
    HERTZ: "Hz",
    Powers(time=-1, radians=1): "rad/s",
    Powers(length=-1, cycles=1): "cycle/m",
    Powers(length=-1): "cycle/m",
    Powers(length=-1, radians=1): "rad/m",
}
# Outside brackets, these are units too, though of nothing that can be used.
_FOREIGN = re.compile(r"[/^]|(?<![a-z])(m?v|volts?|counts?|db|lsb|deg|pa|psi|adc|k?nm)$")
_G_FORCE = (
    r"^(gf[xyz]|tgf|nz)$|(?<![a-z])g[-_ .]?(force|load|level|vert|lat|long)"
    r"|(vert|vertical|lat|lateral|long)g$|load[ _]?factor"
)
_UNITS = r"(?:units?|einheit(?:en)?|unités?)"
_UNITS_LABEL = re.compile(rf"(?i)\W*(?:\w+[ _])?{_UNITS}\W*")
_UNITS_LINE = re.compile(
    rf"(?i)(?:(?<![a-z]){_UNITS}(?:[ _]label|_?y)?(?: +of\b| +are\b)?(?![a-z])|^eu(?=[,;\t]))"
    r"\W*?[:=\s,;]+(.*)"
)
# A factor such as x1000 or "in thousands". A size such as 50 x 1000 and a part X1000 have none.
_FACTOR = re.compile(
    r"(?<![A-Za-z\d])(?<!\d )[x\xd7*] ?(?:1,?000+\b|1[eE][+-]?\d|10[\^²³⁻]\S*)"
    r"|(?i:\bin thousand(?:th)?s\b(?! of cycles))|(?<!\d)'000s?\b"
)
_HINTS = {
    "velocity": r"veloc|\bvel\b|speed",
    "motion": r"displac|\bdisp\b|elevation|heave",
    "force": r"(?<!g.)(?<!g)force",
    "acceleration": r"accel|\bacc ?[xyz]?\b",
}


class SignalUnit(NamedTuple):
    describes: str
    size: float
    shown: str | None  # as a study would write it


class DensityUnit(NamedTuple):
    signal: SignalUnit
    per: str | None  # "Hz", "rad/s", "cycle/m" or "rad/m"; None if it is per the table's own axis
    size: float  # in SI, once a `root` has been squared
    root: bool  # whether the table holds the density's square root
    spatial: bool


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().strip()


def _signal(size: float, powers: Powers) -> SignalUnit | None:
    if not (describes := _SIGNALS.get(powers)):
        return None
    alike = (name for name in _SHOWN[describes] if math.isclose(size, readings(name)[0].size))
    return SignalUnit(describes, float(f"{size:.12g}"), next(alike, None))


def as_signal(text: str, expected: str | None = None) -> SignalUnit | None:
    """Of several readings, as `kn` has, the one that describes what is `expected`."""
    found = [unit for reading in readings(text, True) if (unit := _signal(*reading))]
    return min(found, key=lambda unit: unit.describes != expected, default=None)


def as_density(text: str) -> DensityUnit | None:
    """The square of a signal's unit per frequency, or the root of that."""
    return next(filter(None, (_density(*reading) for reading in readings(text, True))), None)


def _density(size: float, powers: Powers) -> DensityUnit | None:
    root = powers.cycles == -0.5
    length, time, mass, cycles, radians, _ = (2 * power if root else power for power in powers)
    size, spatial = size**2 if root else size, (length, time) == (3, 0)
    pers: dict[tuple[float, float], str | None] = {
        (0, 0): None,
        (-1, 0): "cycle/m" if spatial else "Hz",
        (0, -1): "rad/m" if spatial else "rad/s",
    }
    if spatial and not math.isclose(size, 1):  # which of its lengths is the scaled one?
        return None
    signal = _signal(size**0.5, LENGTH if spatial else Powers(length / 2, (time - 1) / 2, mass / 2))
    if not signal or (cycles, radians) not in pers:
        return None
    return DensityUnit(signal, pers[cycles, radians], float(f"{size:.12g}"), root, spatial)


def as_frequency(text: str) -> tuple[str, float] | None:
    """Which of Hz, rad/s, cycle/m and rad/m a unit is a multiple of, and what multiple."""
    found = (reading for reading in readings(text, True) if reading.powers in _FREQUENCIES)
    return next(((_FREQUENCIES[powers], float(f"{size:.12g}")) for size, powers in found), None)


def as_seconds(text: str) -> float | None:
    return next((size for size, powers in readings(text, True) if powers == TIME), None)


def as_metres(text: str) -> float | None:
    return next((size for size, powers in readings(text, True) if powers == LENGTH), None)


def first_unit(texts: Iterable[str], kind: Callable[[str], T | None]) -> tuple[str, T] | None:
    """The first of some texts that is a unit of a kind, and what it means."""
    return next(((text, unit) for text in texts if (unit := kind(text))), None)


def unit_in(heading: str, kind: Callable[[str], T | None]) -> T | None:
    return found[1] if (found := first_unit(candidates(heading), kind)) else None


def bare(heading: str) -> str:
    """A heading in lower case, without what it has in brackets."""
    return re.sub(r"\s*[(\[].*", "", heading).strip().lower()


def bracketed(heading: str) -> list[str]:
    """What lies within each outermost pair of brackets, but for an argument such as S(f)'s."""
    found, depth, start = [], 0, 0
    for at, mark in enumerate(heading):
        if mark in "([":
            depth, start = depth + 1, start if depth else at + 1
        elif mark in ")]" and depth and not (depth := depth - 1):
            found.append(heading[start:at].strip())
    return [text for text in found if not re.fullmatch(r"[ftwxyzω-]?|omega", text.lower())]


def split_unit(heading: str) -> tuple[str, str]:
    """A heading's own words, and the unit at its end: in brackets, or after a comma or a space."""
    if found := re.fullmatch(r"(.*?)[ ,_]*[(\[]([^\[]*)[)\]]", heading):
        return found[1], found[2].strip()
    for end in [heading.rpartition(" / ")[2], *candidates(heading)]:
        words = heading.removesuffix(end)
        if words not in ("", heading) and not end[:1].isdigit() and readings(end, True):
            return re.sub(r"(?i)([ _,:/]+in)?[ _,:/]+$", "", words), end
    return heading, ""


def candidates(heading: str) -> list[str]:
    """The parts of a heading that may be its unit, the likeliest first."""
    heading = heading.strip()
    ends = [heading[found.end() :] for found in re.finditer(r"^|[ _,:]+(/ )?", heading)]
    within = re.findall(r"(?<=[a-z][ _])m?g(?=[ _][a-z])", heading.lower())  # as in acc_g_z
    g_force = ["g"] if re.search(_G_FORCE, heading.lower()) else []
    # In "Z in g" the word is no inch, and in "S (g^2)" the letter is no second.
    ends = [end for end in ends if not re.match(r"in |[sg][ (\[]", end.lower())]
    # What follows "per" is no unit by itself.
    ends = [end for end in ends if not re.search(r"(?i)(\bper|_per|/)[ _]*$", heading[: -len(end)])]
    return [*reversed(bracketed(heading)), *ends, *within, *g_force]


def looks_like_unit(heading: str) -> str | None:
    """Text in a heading that seems to be a unit, for when none was understood."""
    if groups := bracketed(heading):
        return groups[-1]
    words = [word for word in re.split(r"[ _]+", heading) if _FOREIGN.search(folded(word))]
    powered = [word for word in heading.split() if re.search(r"\d", word) and readings(word, True)]
    return next(
        iter(words + [word for word in powered if word[0].islower() and len(word) > 2]), None
    )


def factor_in_remark(text: str) -> str | None:
    """The words by which a title or a remark scales a table's numbers, if it does."""
    found = _FACTOR.search(text)
    return found[0] if found else None


def factor_in_heading(heading: str, unit: str) -> str | None:
    """The words by which a heading scales its unit, as in "F/1000 (N)" or "x, 0.1 mm"."""
    divisor = r"/ ?10+(?= ?[(\[])"
    multiplier = r"(?<![A-Za-z\d])(?<!\d )[x\xd7*] ?10+\b(?! ?[^\W\d])|\b10\^\S+"
    before_the_unit = rf"(?<=[ ,_])(?:0[.,]0*1|10+) ?{re.escape(unit)}$"
    found = re.search(f"{divisor}|{multiplier}|{before_the_unit}", heading)
    return factor_in_remark(heading) or (found[0] if found else None)


def words_of(heading: str) -> str:
    """A heading's own words in lower case, with spaces between them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", re.sub(r"\s*[(\[].*", "", heading))
    return " ".join(re.findall(r"[^\W_]+", folded(spaced)))


def hinted(heading: str) -> str | None:
    """What a heading's own words say that it describes."""
    words = words_of(heading)
    return next((kind for kind, signs in _HINTS.items() if re.search(signs, words)), None)


def stated_above(title: str, column: int, width: int) -> tuple[list[str], list[str]]:
    """From the lines above a table: what they call a unit, and what else in them may be one."""
    called, mentioned = [], []
    for line in _with_blocks_joined(title):
        if found := _UNITS_LINE.search(line):
            cells = [cell.strip(' "') for cell in re.split(r"[,;\t]", found[1].rstrip(',;\t "'))]
            own = {width: column, width - 1: column - 1}.get(len(cells), -1)
            chosen = [cells[own]] if own >= 0 else cells
            called += [cell for cell in chosen if cell]
        else:
            line = re.sub(
                r"(?<![\w^/.-])[\d.]+ ?[^\s,;]*", "", line
            )  # a range or a rate is no unit
            mentioned += [*bracketed(line), *re.findall(r"(?i)\bin +([^\s,;]+)", line)]
            mentioned += re.findall(r"[^\s,;=:]*/[^\s,;]*", line)
    return called, [text.rstrip(".") for text in mentioned]


def _with_blocks_joined(title: str) -> list[str]:
    """The lines, with those under a label such as [Units] put after it, as its cells."""
    lines: list[str] = []
    in_block = False
    for line in title.splitlines():
        is_label = re.fullmatch(r"[#% ]*([\[<].*[\]>]|[^,;]*:)[\s,;]*", line)
        if _UNITS_LABEL.fullmatch(line):
            lines.append("units: ")
            in_block = True
        elif in_block and lines[-1] == "units: " and not line.strip(" \t,;"):
            continue
        elif in_block and line.strip(" \t,;") and not is_label:
            cells = line.lstrip("#% ").rpartition("=")[2].strip(" \t,;")
            lines[-1] += cells + ","
        else:
            lines.append(line)
            in_block = False
    return lines
