"""Arrays are kept in SI, and shown in the units that the user wrote. Attributes say which."""

from typing import Any

import numpy as np
import xarray as xr

from pdsweep.errors import printable
from pdsweep.units import Unit


def display_attrs(unit: Unit, si: str) -> dict[str, Any]:
    return {"shown_in": unit.text, "shown_size": unit.size} if unit.text not in ("", si) else {}


def unit_of(values: xr.DataArray) -> Unit:
    text = values.attrs.get("shown_in", values.attrs.get("units", ""))
    return Unit("" if text == "1" else text, values.attrs.get("shown_size", 1.0))


def shown(values: xr.DataArray) -> xr.DataArray:
    """The values in their user's unit, with `units` saying so."""
    if "shown_size" not in values.attrs:
        return values
    unit, attrs = unit_of(values), {"long_name": values.attrs.get("long_name", values.name)}
    plain = values.variable.to_base_variable() / unit.size
    others = {name: values[name].variable for name in values.coords if name != values.name}
    return xr.DataArray(plain, others, name=values.name, attrs=attrs | {"units": unit.text})


def show(label: Any, unit: Unit | None = None, digits: int = 6) -> str:
    """A label, briefly."""
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="m"))
    if isinstance(label, float):
        return printable((unit or Unit("")).show(label, digits))
    return printable(label).replace("\n", " ")


def show_label(label: xr.DataArray, digits: int = 6) -> str:
    """A single label, with its unit if the user wrote one."""
    written = "shown_in" in label.attrs or label.attrs.get("units") in ("Hz", "kg")
    written |= label.name in ("hs", "tp")  # a sea's are always in metres and seconds
    return show(label.values[()], unit_of(label) if written else None, digits)


def heading(values: xr.DataArray) -> str:
    """A name, with the unit in which its values are shown."""
    name, unit = values.attrs.get("long_name", values.name), unit_of(values).text
    return f"{name} ({unit})" if unit else str(name)
