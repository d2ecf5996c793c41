"""Numbers written with a unit, such as "20 g", and the units in which they are shown."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pdsweep.errors import InputError
from pdsweep.nesting import check_plain
from pdsweep.unit_parser import GRAVITY as GRAVITY
from pdsweep.unit_parser import readings

_WRITTEN = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(?![\d.,eE])\s*(\S.*?)\s*")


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


@lru_cache(maxsize=1024)
def size_in(text: str, si: str) -> float:
    """How many of the unit `si` make one of the unit `text`."""
    if not (found := readings(text)):
        raise ValueError(f"{text[:80]!r} is not a known unit. Write one like mm, g, Hz or N/mm.")
    si_size, wanted = readings(si)[0]
    for size, powers in found:
        if powers._replace(cycles=0, radians=0) != wanted._replace(cycles=0, radians=0):
            continue
        if not (angles := wanted.cycles + wanted.radians):
            if not powers.cycles or si == "1/s":  # a rate may be given in Hz
                return size / si_size
        elif powers.cycles + powers.radians == angles:
            return size / si_size * (2 * math.pi) ** (powers.cycles - wanted.cycles)
    raise WrongDimension(text)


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


def attached_unit(value: Any) -> str | None:
    """The `units` attribute of a DataArray. That of a plain number, "1", counts as none."""
    attrs = getattr(value, "attrs", None)
    text = str(attrs.get("units") or "").strip() if isinstance(attrs, Mapping) else ""
    return None if text in ("", "1", "dimensionless") else text


def has_unit(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_WRITTEN.fullmatch(value))
    return hasattr(value, "units") if is_pint(value) else attached_unit(value) is not None


def is_pint(value: Any) -> bool:
    """Whether it is a pint quantity. A DataArray may have a coordinate called `magnitude`."""
    return hasattr(value, "magnitude") and hasattr(value, "units") and not hasattr(value, "dims")


def unit_of_pint(quantity: Any) -> str:
    return f"{quantity.units:D}".replace(" ** ", "^").replace(" ", "")


def as_written(value: Any) -> float | str:
    """A single value as a study file would hold it: a number, or text with its unit."""
    if isinstance(value, str):
        return value
    if is_pint(value):
        return f"{float(value.magnitude)!r} {unit_of_pint(value)}"
    unit = attached_unit(value)
    return f"{float(value)!r} {unit}" if unit else float(value)


def _attached_as(text: str, options: Sequence[str]) -> Unit:
    try:
        return unit_for(text, options)
    except ValueError as error:
        raise ValueError(
            f"{error} That is the DataArray's units attribute: correct it, or use .drop_attrs()."
        ) from None


def to_si(value: Any, options: Sequence[str]) -> tuple[Any, str | None]:
    """`value` with all its text turned into SI numbers, and the first unit that was written.

    It may be a number, a list, a range, a pint quantity, or a DataArray, whose `units` attribute
    is its unit. Anything without a unit comes back as it is.
    """
    written: list[Unit] = []
    plain: list[Any] = []

    def convert(item: Any) -> Any:
        if isinstance(item, str) and (parts := split(item)):
            written.append(unit_for(parts[1], options))
            return parts[0] * written[-1].size
        if is_pint(item):
            written.append(unit_for(unit_of_pint(item), options))
            return np.multiply(item.magnitude, written[-1].size)
        if isinstance(item, Mapping):
            return {key: entry(key, values) for key, values in item.items()}
        unit = attached_unit(item)
        if unit and item.dtype.kind in "fiu":
            written.append(_attached_as(unit, options))
            scaled = item * written[-1].size
            scaled.attrs = {}
            return scaled
        if hasattr(item, "dims") and hasattr(item, "coords"):
            return item.copy(data=np.asarray(convert(item.data))).drop_attrs(deep=False)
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

    check_plain(value)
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
