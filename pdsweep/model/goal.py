"""What a design must achieve."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from pdsweep.measures import parse
from pdsweep.model.section import Section
from pdsweep.units import split

MAX_LIMITS = 24


def _text(measure: Any) -> str:
    parsed = parse(measure)
    return measure if isinstance(measure, str) else parsed.text


def _limits(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or len(value) > MAX_LIMITS:
        raise ValueError(
            f'give a table of up to {MAX_LIMITS}, as {{ "peak displacement" = "25 mm" }}.'
        )
    if nested := [key for key, most in value.items() if isinstance(most, Mapping | list | tuple)]:
        raise ValueError(f"{nested[0]} needs one number. Put the measure's text in quotes.")
    return {
        _text(key): most if isinstance(most, str) else float(most) for key, most in value.items()
    }


def _over(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): tuple(bounds or ()) for name, bounds in value.items()}
    if not isinstance(value, str | list | tuple):
        raise ValueError("give the names of parameters, or a table of their bounds.")
    return (value,) if isinstance(value, str) else tuple(map(str, value))


class Goal(Section):
    """The limits that a design must meet. It changes no result, so an archive accepts a new one.

    Args:
        title: Of the report.
        limits: A map from measures to the most that they may be.
        minimize: The measure by which to choose among the designs that pass.
        over: The parameters or dimensions that make a design, as `optimize` takes them.

    >>> ps.Goal(limits={"peak displacement 0.1": "25 mm"}).limits
    {'peak displacement 0.1': '25 mm'}
    """

    section: ClassVar[str] = "goal"
    title: str | None = None
    limits: Annotated[Any, PlainValidator(_limits)] = None
    minimize: Annotated[Any, PlainValidator(_text)] = None
    over: Annotated[Any, PlainValidator(_over)] = None

    def written_units(self) -> list[str]:
        """Those of its limits."""
        written = [split(most) for most in (self.limits or {}).values() if isinstance(most, str)]
        return [found[1] for found in written if found]
