"""The units that files name. Text that looks like one is understood or refused, never taken as SI.

pint is no help here: files write units in any letter case, and as "m2/Hz" or "g/rtHz".
"""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from pdsweep.units import GRAVITY

DESCRIBES = ("motion", "velocity", "acceleration", "force")
SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "usec", "micros", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanos", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
    **dict.fromkeys(["h", "hours"], 3600.0),
}
_LENGTHS = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "ft": 0.3048, "in": 0.0254}
_LENGTHS |= {"mil": 2.54e-5, "mils": 2.54e-5, "inch": 0.0254, "feet": 0.3048}
_LENGTHS |= dict.fromkeys(["meter", "meters", "metre", "metres"], 1)


class Powers(NamedTuple):
    length: float = 0
    time: float = 0
    force: float = 0
    cycles: float = 0
    radians: float = 0


_ACCELERATION, _HERTZ = Powers(length=1, time=-2), Powers(time=-1, cycles=1)
_ATOMS: dict[str, tuple[float, Powers]] = {
    **{name: (size, Powers(length=1)) for name, size in _LENGTHS.items()},
    **dict.fromkeys(["s", "sec"], (1, Powers(time=1))),
    **dict.fromkeys(["g", "gs", "gn", "grms"], (GRAVITY, _ACCELERATION)),
    "mg": (GRAVITY * 1e-3, _ACCELERATION),
    "ug": (GRAVITY * 1e-6, _ACCELERATION),
    "gal": (0.01, _ACCELERATION),
    "ips": (0.0254, Powers(length=1, time=-1)),
    **dict.fromkeys(["n", "newton", "newtons"], (1, Powers(force=1))),
    "kn": (1e3, Powers(force=1)),
    "kgf": (GRAVITY, Powers(force=1)),
    **dict.fromkeys(["lbf", "lb", "lbs"], (4.4482216, Powers(force=1))),
    **dict.fromkeys(["hz", "hertz", "cps"], (1, _HERTZ)),
    "khz": (1e3, _HERTZ),
    **dict.fromkeys(["rpm", "cpm"], (1 / 60, _HERTZ)),
    **dict.fromkeys(["cycle", "cycles", "cyc", "c"], (1, Powers(cycles=1))),
    **dict.fromkeys(["rad", "radian", "radians"], (1, Powers(radians=1))),
    "1": (1, Powers()),
}
_RESPELT = [
    (r"\*\*|\^|'|[{}]|\brms\b", ""),
    (r"sqrt ?\(?hz\)?|√ ?\(?hz\)?|r(oo)?t[ -]?hz|hz ?\(?(0?\.5|1/2)\)?", "hz0.5"),
    (r"/ ?rad ?/ ?s(ec)?\b", "/(rad/s)"),  # per rad/s
    (r"/ ?(cycles?|cyc|c|rad) ?/ ?m\b", r"/(\1/m)"),
    (
        r"\b(m|cm|mm|ft|in)(s-[12]|ps2?)\b",
        lambda found: f"{found[1]} {found[2]}".replace(" p", "/"),
    ),
    (r"_s(2?)$", r"/s\1"),
    (r" per ", "/"),
]
# Outside brackets, these are units too, though of nothing that can be used.
_FOREIGN = re.compile(r"[/^]|(?<![a-z])(m?v|volts?|counts?|db|lsb|deg|pa|psi|adc)$")
_HINTS = {
    "velocity": r"veloc|\bvel\b",
    "motion": r"displac|elevation|heave",
    "force": r"(?<!g.)(?<!g)force",
    "acceleration": r"accel",
}


class FileUnit(NamedTuple):
    text: str
    size: float
    powers: Powers


class SignalUnit(NamedTuple):
    describes: str
    size: float
    shown: str | None  # as a study would write it, if it is not the SI unit


class DensityUnit(NamedTuple):
    signal: SignalUnit
    per: str | None  # "Hz", "rad/s", "cycle/m" or "rad/m"; None if it is per the table's own axis
    size: float  # in SI, once a `root` has been squared
    root: bool  # whether the table holds the density's square root
    spatial: bool


def folded(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().strip()
    return text.replace("μ", "u").replace("\u2212", "-")


def parse(text: str) -> FileUnit | None:
    """Any product of known units, or None."""
    spelt = folded(text)
    for pattern, replacement in _RESPELT:
        spelt = re.sub(pattern, replacement, spelt)  # type: ignore[call-overload]
    tokens = re.findall(r"[a-z]+|-?\d(?:\.5)?|\S", re.sub(r"[*·⋅]|(?<!\d)\.", " ", spelt))
    if not 0 < len(tokens) < 24:
        return None
    try:
        logs = _product(tokens)
    except (KeyError, IndexError):
        return None
    return None if tokens else FileUnit(text, math.exp(logs[0]), Powers(*logs[1:].tolist()))


def _product(tokens: list[str]) -> np.ndarray:
    """Uses up the tokens before a closing bracket. Gives the log of the size, and the powers."""
    total = np.zeros(1 + len(Powers()))
    while tokens and tokens[0] != ")":
        sign = -1 if tokens[0] == "/" and tokens.pop(0) else 1
        if (token := tokens.pop(0)) == "(":
            factor = _product(tokens)
            tokens.pop(0)
        else:
            factor = np.array([math.log(_ATOMS[token][0]), *_ATOMS[token][1]])
        has_power = tokens and tokens[0][-1].isdigit()
        total += sign * factor * (float(tokens.pop(0)) if has_power else 1)
    return total


def as_signal(unit: FileUnit | None) -> SignalUnit | None:
    kinds = {Powers(1): "motion", Powers(1, -1): "velocity", _ACCELERATION: "acceleration"}
    if not unit or not (describes := (kinds | {Powers(force=1): "force"}).get(unit.powers)):
        return None
    names = {"motion": "{}", "velocity": "{}/s", "acceleration": "{}/s²"}
    known = {names.get(describes, "").format(name): size for name, size in _LENGTHS.items()}
    known = (
        {"N": 1, "kN": 1e3} if describes == "force" else {"g": GRAVITY, "mg": GRAVITY / 1e3} | known
    )
    size = float(f"{unit.size:.12g}")  # without the round-off of the logs
    shown = next((name for name, other in known.items() if math.isclose(size, other)), None)
    return SignalUnit(describes, size, shown)


def as_density(unit: FileUnit | None) -> DensityUnit | None:
    """The square of a signal's unit per frequency, or the root of that."""
    if not unit:
        return None
    root = unit.powers.cycles == -0.5
    length, time, force, cycles, radians = (2 * power if root else power for power in unit.powers)
    size = unit.size**2 if root else unit.size
    spatial = (length, time) == (3, 0)
    pers = {
        (0, 0): None,
        (-1, 0): "cycle/m" if spatial else "Hz",
        (0, -1): "rad/m" if spatial else "rad/s",
    }
    if spatial and not math.isclose(size, 1):  # which of its lengths is the scaled one?
        return None
    squared = Powers(1) if spatial else Powers(length / 2, (time - 1) / 2, force / 2)
    signal = as_signal(FileUnit(unit.text, math.sqrt(size), squared))
    if not signal or (cycles, radians) not in pers:
        return None
    return DensityUnit(signal, pers[cycles, radians], float(f"{size:.12g}"), root, spatial)  # type: ignore[index]


def as_frequency(unit: FileUnit | None) -> tuple[str, float] | None:
    """Which of Hz, rad/s, cycle/m and rad/m a unit is a multiple of, and what multiple."""
    kinds = {
        _HERTZ: "Hz",
        Powers(time=-1, radians=1): "rad/s",
        Powers(length=-1, cycles=1): "cycle/m",
        Powers(length=-1): "cycle/m",
        Powers(length=-1, radians=1): "rad/m",
    }
    return (
        (kinds[unit.powers], float(f"{unit.size:.12g}")) if unit and unit.powers in kinds else None
    )


def bare(heading: str) -> str:
    """A heading in lower case, without what it has in brackets."""
    return re.sub(r"\s*[(\[].*", "", heading).strip().lower()


def _groups(heading: str) -> list[str]:
    """What lies within each outermost pair of brackets, but for an argument such as S(f)'s."""
    found, depth, start = [], 0, 0
    for at, mark in enumerate(heading):
        if mark in "([":
            depth, start = depth + 1, start if depth else at + 1
        elif mark in ")]" and depth and not (depth := depth - 1):
            found.append(heading[start:at].strip())
    return [text for text in found if not re.fullmatch(r"[ftwxyzω-]?|omega", text.lower())]


def candidates(heading: str) -> list[str]:
    """The parts of a heading that may be its unit, the likeliest first."""
    heading = heading.strip()
    ends = [heading[found.end() :] for found in re.finditer(r"^|[ _,:]+(/ )?", heading)]
    physics_toolbox = ["g"] if re.fullmatch(r"(gf[xyz]|tgf|g-?force.*)", heading.lower()) else []
    # In "Z in g" the word is no inch, and in "S (g^2)" the letter is no second.
    ends = [end for end in ends if not re.match(r"in |[sg][ (\[]", end.lower())]
    return [*reversed(_groups(heading)), *ends, *physics_toolbox]


def looks_like_unit(heading: str) -> str | None:
    """Text in a heading that seems to be a unit, for when none was understood."""
    if groups := _groups(heading):
        return groups[-1]
    words = [word for word in re.split(r"[ _]+", heading) if _FOREIGN.search(folded(word))]
    powered = [word for word in heading.split() if re.search(r"\d", word) and parse(word)]
    return next(
        iter(words + [word for word in powered if word[0].islower() and len(word) > 2]), None
    )


def hinted(heading: str) -> str | None:
    """What a heading's own words say that it describes."""
    return next((kind for kind, words in _HINTS.items() if re.search(words, folded(heading))), None)


def time_unit(heading: str) -> str | None:
    words = [*map(folded, _groups(heading)), *re.split(r"[\W_]+", folded(bare(heading)))]
    return next((word for word in words if word in SECONDS), None)
