"""What a design must achieve."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from pdsweep.measures import parse
from pdsweep.model.section import Section
from pdsweep.model.share_tables import ShareTable, is_table, table_of
from pdsweep.readers.scatter import read_scatter
from pdsweep.units import argument, as_written
from pdsweep.words import choose

MAX_LIMITS = 24


def _text(measure: Any) -> str:
    parsed = parse(measure)
    return measure if isinstance(measure, str) else parsed.text


def _limits(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or len(value) > MAX_LIMITS:
        raise ValueError(
            f'give a table of up to {MAX_LIMITS}, as {{ "peak displacement" = "25 mm" }}.'
        )
    if nested := [key for key, most in value.items() if isinstance(most, Mapping) or np.ndim(most)]:
        raise ValueError(f"{nested[0]} needs one number. Put the measure's text in quotes.")
    return {_text(key): as_written(most) for key, most in value.items()}


def _over(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): tuple(bounds or ()) for name, bounds in value.items()}
    if not isinstance(value, str | list | tuple):
        raise ValueError("give the names of parameters, or a table of their bounds.")
    return (value,) if isinstance(value, str) else tuple(map(str, value))


def _shares(value: Any) -> dict[str, Any]:
    """Each axis's shares by label; a word for the cases; or a `scatter` diagram's table."""
    if is_table(value):
        return {"scatter": table_of(value)}
    keys: Any = {"file": value} if isinstance(value, str | Path) else value
    if not isinstance(keys, Mapping) or not keys:
        raise ValueError('give a file, or a table such as { hs = { "1 m" = 0.8, "2 m" = 0.2 } }.')
    shares = dict(keys)
    if "file" in shares:
        shares["scatter"] = read_scatter(Path(shares.pop("file")), shares.pop("sheet", None))
    return {dim: _shares_along(dim, given) for dim, given in shares.items()}


def _shares_along(dim: str, given: Any) -> Any:
    if dim == "scatter":
        if not (isinstance(given, Mapping) and set(given) == set(ShareTable.__annotations__)):
            raise ValueError('name a scatter diagram with the key file, as { file = "sea.csv" }.')
        return given
    if is_table(given) and given.ndim == 1:
        table = table_of(given)
        given = dict(zip(table["labels"][0], table["values"], strict=False))
    if dim == "case" and isinstance(given, str):
        return choose(given, ["duration", "worst"])
    if not (isinstance(given, Mapping) and given):
        raise ValueError(f"give {dim} a share for each label, as a table.")
    return {str(label): argument(dim, share, "1") for label, share in given.items()}


class Goal(Section):
    """The limits that a design must meet. It changes no result, so an archive accepts a new one.

    Args:
        title: This heads the report and the printed verdict.
        limits: This maps each measure to the most that it may be.
        minimize: The designs that pass are ranked by this measure, with the least first.
        over: These parameters or dimensions make a design, and every other axis is a condition.
        shares: These shares of the time mix some axes that would be taken at their worst, and are
            given by label, as a scatter diagram's file, or as a DataArray or a DataFrame.
        occurrence: This says how often each condition occurs, is written as `shares` is, and gives
            each design's operability without mixing anything.

    >>> ps.Goal(limits={"peak displacement 0.1": "25 mm"}).limits
    {'peak displacement 0.1': '25 mm'}
    """

    section: ClassVar[str] = "goal"
    title: str | None = None
    limits: Annotated[Any, PlainValidator(_limits)] = None
    minimize: Annotated[Any, PlainValidator(_text)] = None
    over: Annotated[Any, PlainValidator(_over)] = None
    shares: Annotated[Any, PlainValidator(_shares)] = None
    occurrence: Annotated[Any, PlainValidator(_shares)] = None
