"""The one parser of units, for studies and for files.

A text may have several readings, as `kn` and `lb` do. The caller knows what kind of quantity it
expects, and picks among them. Two things differ from pint, which is asked only about rare words in
a study. `g` is standard gravity, and a hertz is one cycle a second, so it converts with its 2 pi.
"""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

GRAVITY = 9.80665
LONGEST, MOST_AMBIGUOUS, HIGHEST_POWER = 60, 4, 64


class Powers(NamedTuple):
    length: float = 0
    time: float = 0
    mass: float = 0
    cycles: float = 0
    radians: float = 0
    other: float = 0  # of anything electrical or thermal


class Reading(NamedTuple):
    size: float  # in SI
    powers: Powers

    def times(self, factor: "Reading", power: float) -> "Reading":
        powers = [round(a + power * b, 9) for a, b in zip(self.powers, factor.powers, strict=True)]
        if max(map(abs, powers)) > HIGHEST_POWER or abs(power * math.log10(factor.size)) > 250:
            raise OverflowError
        return Reading(self.size * factor.size**power, Powers(*powers))


LENGTH, TIME, MASS, NUMBER = Powers(length=1), Powers(time=1), Powers(mass=1), Powers()
VELOCITY, ACCELERATION, FORCE = Powers(1, -1), Powers(1, -2), Powers(1, -2, 1)
HERTZ, ANGLE = Powers(time=-1, cycles=1), Powers(radians=1)
_SIZES: dict[Powers, dict[str, float]] = {
    LENGTH: {
        "m meter meters metre metres": 1,
        "km": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "um μm micron microns": 1e-6,
        "nm": 1e-9,
        "ft feet": 0.3048,
        "in inch": 0.0254,
        "mil mils": 2.54e-5,
    },
    TIME: {
        "s sec secs second seconds": 1,
        "ms msec millis milliseconds": 1e-3,
        "us μs usec micros microseconds": 1e-6,
        "ns nanos nanoseconds": 1e-9,
        "min minute minutes": 60,
        "h hr hour hours": 3600,
        "d day days": 86400,
        "year years": 31_557_600,
    },
    ACCELERATION: {
        "g G gs gn grms": GRAVITY,
        "mg": GRAVITY / 1e3,
        "ug μg": GRAVITY / 1e6,
        "Gal": 0.01,
    },
    FORCE: {
        "N newton newtons": 1,
        "daN": 10,
        "kN kn": 1e3,
        "kgf": GRAVITY,
        "lbf lb lbs": 0.45359237 * GRAVITY,
    },
    VELOCITY: {"ips": 0.0254, "kph": 1 / 3.6, "mph": 0.44704, "kn kt knot knots": 1852 / 3600},
    MASS: {"kg": 1, "gram": 1e-3, "lb lbs": 0.45359237},
    HERTZ: {"Hz hertz cps rps": 1, "kHz": 1e3, "rpm cpm": 1 / 60},
    ANGLE: {"rad radian radians": 1, "deg degree degrees °": math.pi / 180},
    NUMBER: {"1 dimensionless": 1, "% percent": 0.01},
    Powers(cycles=1): {"cycle cycles cyc c rev revs revolution revolutions turn turns": 1},
    Powers(1, -1, 1): {"Ns": 1, "kNs": 1e3},
    Powers(2, -2, 1): {"Nm NM": 1, "kNm": 1e3},
    Powers(-1, -2, 1): {"Pa": 1, "kPa": 1e3, "MPa": 1e6},
}
_WORDS: dict[str, list[Reading]] = {}
for _powers, _sizes in _SIZES.items():
    for _names, _size in _sizes.items():
        for _name in _names.split():
            _WORDS.setdefault(_name, []).append(Reading(_size, _powers))

_RESPELT = [
    (r"\*\*|\^|'|[{}]|\brms\b", ""),
    (r" squared\b", "2"),
    (r" cubed\b", "3"),
    (r"[ _]per[ _]", "/"),
    (r"_s(2?)$", r"/s\1"),
    (r"sqrt ?\(?hz\)?|√ ?\(?hz\)?|r(oo)?t[ -]?hz|hz ?\(?(0?\.5|1/2)\)?", "Hz0.5"),
    (r"/ ?rad ?/ ?s(ec)?\b", "/(rad/s)"),
    (r"/ ?(cycles?|cyc|c|rad) ?/ ?m\b", r"/(\1/m)"),
    (r"\b(m|cm|mm|ft|in)(s-[12])\b", r"\1 \2"),
    (r"\b(m|cm|mm|ft|in)p(s2?)\b", r"\1/\2"),
    (r"[*·⋅]|(?<!\d)\.", " "),
]


@lru_cache(maxsize=1024)
def readings(text: str, in_file: bool = False) -> tuple[Reading, ...]:
    """What a text may mean, the likeliest first; nothing if it is no unit.

    A file's headings hold all sorts of words, so `in_file` admits only the common units.
    """
    spelt = unicodedata.normalize("NFKC", text[: LONGEST + 1]).replace("\u2212", "-").strip()
    for pattern, replacement in _RESPELT:
        spelt = re.sub(pattern, replacement, spelt, flags=re.IGNORECASE)
    tokens = re.findall(r"[^\W\d]+|-?\d\d?(?:\.\d+)?|\S", spelt)
    words = [token for token in dict.fromkeys(tokens) if re.fullmatch(r"[^\W\d]+|[1%°]", token)]
    if len(text) > LONGEST or not words:
        return ()
    meanings = [_meanings(word, in_file) for word in words]
    if sum(len(options) > 1 for options in meanings) > MOST_AMBIGUOUS:
        return ()
    return tuple(dict.fromkeys(_each_reading(text, tokens, words, meanings, in_file)))


def respelt(text: str) -> str:
    """A table's unit in the letter case of a study, as N/mm for N/MM or Ns/m for ns/m."""
    spellings = {name.lower(): name for name in _WORDS} | {"g": "g", "kn": "kn", "nm": "Nm"}

    def spelling(found: re.Match[str]) -> str:
        word = found[0]
        is_right = word in (*_WORDS, "Mg") and word != "ns"  # Mg is a tonne, and no milli-g
        return word if is_right else spellings.get(word.lower(), word)

    return re.sub(r"[^\W\d_]+", spelling, text)


def _each_reading(
    text: str, tokens: list[str], words: list[str], meanings: list[list[Reading]], in_file: bool
) -> Iterator[Reading]:
    for chosen in itertools.product(*meanings):
        left = list(tokens)
        try:
            found = _product(left, dict(zip(words, chosen, strict=True)))
        except (KeyError, IndexError):
            return
        except (OverflowError, ValueError):
            if in_file:
                return
            raise ValueError(
                f"{text!r} is not a unit: its powers pass the limit of {HIGHEST_POWER}. Write a "
                "simpler one."
            ) from None
        if not left:
            yield found


def _product(tokens: list[str], meanings: Mapping[str, Reading]) -> Reading:
    """Uses up the tokens before a closing bracket."""
    total = Reading(1.0, NUMBER)
    while tokens and tokens[0] != ")":
        sign = -1 if tokens[0] == "/" and tokens.pop(0) else 1
        if (token := tokens.pop(0)) == "(":
            factor = _product(tokens, meanings)
            tokens.pop(0)
        else:
            factor = meanings[token]
        has_power = tokens and tokens[0][-1].isdigit()
        total = total.times(factor, sign * (float(tokens.pop(0)) if has_power else 1))
    return total


def _meanings(word: str, in_file: bool) -> list[Reading]:
    """The word as it is spelt comes first, and then in any other letter case."""
    own = _WORDS.get(word) or ([] if in_file else _from_pint(word))
    # A study's common words mean what they say. Even in a file, a torque is no length.
    if word in _WORDS and (not in_file or word.lower() == "nm"):
        return own
    alike = (one for name in _WORDS if name.lower() == word.lower() for one in _WORDS[name])
    return list(dict.fromkeys([*own, *alike]))


@cache
def _registry() -> Any:
    import pint  # it takes half a second

    return pint.UnitRegistry()


def _from_pint(word: str) -> list[Reading]:
    try:
        unit = _registry().Quantity(1.0, word)
        base = unit.to_base_units()
    except Exception:  # pint raises errors of many kinds
        return []
    powers = dict(base.unit_items())
    length, time, mass = (powers.pop(name, 0) for name in ("meter", "second", "kilogram"))
    cycles, radians = str(unit.units).endswith("hertz"), powers.pop("radian", 0)
    powers.pop("count", None)
    if re.search("revolution|turn", str(unit.units)):  # pint takes one as 2 pi
        return [Reading(base.magnitude / (2 * math.pi), Powers(length, time, mass, cycles=1))]
    return [Reading(base.magnitude, Powers(length, time, mass, int(cycles), radians, len(powers)))]
