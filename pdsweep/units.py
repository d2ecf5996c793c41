"""Numbers written with a unit, such as "20 g", through pint. It is loaded only if one is met.

Two things differ from pint. `g` is standard gravity, not a gram. And a hertz is one turn a second,
so that Hz and rad/s convert with their 2 pi.
"""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from pdsweep.errors import InputError

GRAVITY = 9.80665
_WRITTEN = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(?![\d.,eE])\s*(\S.*?)\s*")
# Words, and one-digit powers: pint would evaluate any sum, however long it took.
_PLAIN_UNIT = re.compile(
    r"(1(?= */))?([^\W\d]|[ /*·()%°]|(?<=[^\W\d]|\))(\^| ?\*\* ?)?-?\d(\.\d\d?)?(?!\d))+"
)
_SPELLINGS = {
    "g": "standard_gravity",
    "G": "standard_gravity",
    "gn": "standard_gravity",
    "mg": "millistandard_gravity",
    "hz": "Hz",
    "HZ": "Hz",
    "khz": "kHz",
    "Ns": "N*s",
    "kNs": "kN*s",
    "cpm": "rpm",
    "kph": "(km/h)",
    "kn": "knot",
}


class Unit(NamedTuple):
    """A unit as it is shown, and its size in SI."""

    text: str
    size: float = 1.0

    def show(self, value: float, digits: int = 6) -> str:
        text = self.text.removeprefix("1") if self.text.startswith("1/") else f" {self.text}"
        rounded = float(f"{value / self.size:.{digits}g}")  # so that 1200 is not shown as 1.2e+03
        return f"{rounded:.{max(digits, 6)}g}{text}".strip()


class WrongDimension(ValueError):
    pass


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=256)
def _in_root_units(text: str) -> tuple[float, Any, float, float]:
    """A unit's size, its dimension, and its powers of the hertz and of any angle."""
    spelt = text.replace("²", "^2").replace("³", "^3").replace("⁴", "^4").replace("⁻¹", "^-1")
    if len(spelt) > 60 or not _PLAIN_UNIT.fullmatch(spelt):
        raise ValueError(f"{text!r} is not a unit. Write one like mm, g, Hz or N/mm.")
    spelt = re.sub(r"(?<=[A-Za-z)])(-?\d)", r"^\1", spelt)
    spelt = re.sub(r"[A-Za-z_]+", lambda word: _SPELLINGS.get(word[0], word[0]), spelt)
    try:
        unit = _registry().Quantity(1.0, spelt)
        root = unit.to_root_units()
    except Exception:  # pint raises errors of many kinds
        raise ValueError(
            f"{text!r} is not a known unit. Write one like mm, g, Hz or N/mm."
        ) from None
    hertz = sum(power for name, power in unit.unit_items() if name.endswith("hertz"))
    return (
        root.magnitude,
        root.dimensionality,
        hertz,
        hertz + dict(root.unit_items()).get("radian", 0),
    )


def size_in(text: str, si: str) -> float:
    """How many of the unit `si` make one of the unit `text`."""
    size, dimension, hertz, angles = _in_root_units(text)
    si_size, si_dimension, si_hertz, si_angles = _in_root_units(
        "dimensionless" if si == "1" else si
    )
    if dimension != si_dimension:
        if re.search(r"\blbs?\b", text):  # data sheets write lb for the pound of force
            return size_in(re.sub(r"\blbs?\b", "lbf", text), si)
        raise WrongDimension(text)
    if si_angles or hertz:
        if angles != si_angles and not (si == "1/s" and hertz == 1):
            raise WrongDimension(text)
        size *= (2 * math.pi) ** (hertz - si_hertz) if si_angles else 1.0
    return float(size / si_size)


def unit_for(text: str, options: Sequence[str]) -> Unit:
    """The unit `text`, which must measure what one of the SI `options` does."""
    for si in options:
        try:
            return Unit(text, size_in(text, si))
        except WrongDimension:
            continue
    wanted = " or ".join("no unit or %" if si == "1" else si for si in options) or "no unit"
    if {"Hz", "rad/s"} & set(options):
        wanted = "Hz or rad/s"
    hint = " Here g is gravity; a gram is written gram." if text == "g" else ""
    raise ValueError(f"{text} is the wrong kind of unit. Give one like {wanted}.{hint}")


def split(text: str) -> tuple[float, str] | None:
    """The number and the unit of text such as "6 / h"; None if it is not of that form."""
    if re.match(r"\s*[+-]?\d+,\d+\s*\D", text):
        raise ValueError(f"{text!r} has a comma. Use a decimal point, and no thousands separator.")
    if not (found := _WRITTEN.fullmatch(text.replace("\u2212", "-").replace("\xa0", " "))):
        return None
    return float(found[1]), re.sub(r"^(1\s*/|/|per\b)\s*", "1/", found[2])


def has_unit(value: Any) -> bool:
    return (
        bool(_WRITTEN.fullmatch(value)) if isinstance(value, str) else hasattr(value, "magnitude")
    )


def to_si(value: Any, options: Sequence[str]) -> tuple[Any, str | None]:
    """`value` with all its text turned into SI numbers, and the first unit that was written.

    It may be a number, a list, a range, a DataArray or a pint quantity. Anything without a unit
    comes back as it is.
    """
    written: list[Unit] = []
    plain: list[Any] = []

    def convert(item: Any) -> Any:
        if isinstance(item, str) and (parts := split(item)):
            written.append(unit_for(parts[1], options))
            return parts[0] * written[-1].size
        if hasattr(item, "magnitude") and hasattr(item, "units"):
            written.append(
                unit_for(f"{item.units:D}".replace(" ** ", "^").replace(" ", ""), options)
            )
            return np.multiply(item.magnitude, written[-1].size)
        if isinstance(item, Mapping):
            return {key: entry(key, values) for key, values in item.items()}
        if hasattr(item, "dims") and hasattr(item, "coords"):
            return item.copy(data=np.asarray(convert(item.data)))
        if isinstance(item, np.ndarray) and item.dtype.kind in "OUT":
            return convert(item.tolist())
        if isinstance(item, list | tuple):
            return [convert(element) for element in item]
        plain.append(item)
        return item

    def entry(key: str, values: Any) -> Any:
        if key in ("log", "linear") and isinstance(values, list | tuple):
            return [*convert(values[:2]), *values[2:]]  # the count has no unit
        return convert(values) if key == "values" else values

    converted = convert(value)
    if not written:
        return value, None
    scaled = next((unit for unit in written if not math.isclose(unit.size, 1)), None)
    if scaled and any(np.any(item) for item in plain):
        raise ValueError(
            f"some values are in {scaled.text} and some have no unit. Give each its own."
        )
    if len(options) > 1 and not any(all(fits(unit.text, si) for unit in written) for si in options):
        raise ValueError("the values are in different kinds of unit. Use one kind.")
    return converted, written[0].text


def fits(text: str, si: str) -> bool:
    try:
        size_in(text, si)
    except WrongDimension:
        return False
    return True


def argument(name: str, value: Any, si: str) -> Any:
    """A function's or a command's argument in SI. Text without a unit is read as a plain number."""
    try:
        converted = to_si(value, [si] if si else [])[0]
        return float(converted) if isinstance(converted, str) else converted
    except ValueError as error:
        plain = "could not convert" in str(error)
        reason = f"{value!r} is not a number. Give one, with or without a unit." if plain else error
        raise InputError(f"{name}: {reason}") from None


def time_in_words(seconds: float) -> str:
    for name, size, least in (("years", 31_557_600, 2), ("h", 3600, 1), ("min", 60, 2)):
        if seconds >= least * size:
            return f"{float(f'{seconds / size:.4g}'):,g} {name}"
    return f"{seconds:.3g} s"
