"""What a design must achieve."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from pdsweep.measures import parse
from pdsweep.model.section import Section
from pdsweep.readers.grids import read_scatter
from pdsweep.units import argument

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


def _shares(value: Any) -> dict[str, Any]:
    """Each axis's shares by label, or "duration"; or a `scatter` diagram's table."""
    keys: Any = {"file": value} if isinstance(value, str | Path) else value
    if not isinstance(keys, Mapping) or not keys:
        raise ValueError('give a file, or a table such as { hs = { "1 m" = 0.8, "2 m" = 0.2 } }.')
    shares = dict(keys)
    if "file" in shares:
        shares["scatter"] = read_scatter(Path(shares.pop("file")), shares.pop("sheet", None))
    for dim, own in shares.items():
        if dim != "scatter" and (dim, own) != ("case", "duration"):
            if not isinstance(own, Mapping):
                raise ValueError(f"give {dim} a share for each label, as a table.")
            shares[dim] = {str(label): argument(dim, share, "1") for label, share in own.items()}
    return shares


class Goal(Section):
    """The limits that a design must meet. It changes no result, so an archive accepts a new one.

    Args:
        title: Of the report.
        limits: A map from measures to the most that they may be.
        minimize: The measure by which to choose among the designs that pass.
        over: The parameters or dimensions that make a design, as `optimize` takes them.
        shares: Of the time, for the labels of some axes; or a scatter diagram's file. Those axes
            are then mixed, and not taken at their worst.

    >>> ps.Goal(limits={"peak displacement 0.1": "25 mm"}).limits
    {'peak displacement 0.1': '25 mm'}
    """

    section: ClassVar[str] = "goal"
    title: str | None = None
    limits: Annotated[Any, PlainValidator(_limits)] = None
    minimize: Annotated[Any, PlainValidator(_text)] = None
    over: Annotated[Any, PlainValidator(_over)] = None
    shares: Annotated[Any, PlainValidator(_shares)] = None
