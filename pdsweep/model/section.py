"""The base of every part of a study: short errors, and a round trip through plain data."""

import difflib
import itertools
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from inspect import Parameter, Signature
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pdsweep.errors import InputError
from pdsweep.nesting import check_plain
from pdsweep.unit_parser import readings
from pdsweep.units import attached_unit, to_si
from pdsweep.words import choose_for, suggest


class _Brief(type(BaseModel)):  # type: ignore[misc]
    """Keeps pydantic's hundreds of lines out of `help`."""

    def __dir__(cls) -> list[str]:
        hidden = {*dir(BaseModel), *getattr(cls, "internal", ())}
        return [name for name in super().__dir__() if name[0] != "_" and name not in hidden]


@dataclass(frozen=True)
class Dimensioned:
    """Marks a field whose numbers may be written with a unit."""

    long_name: str
    units: str = ""  # in SI. What the rest of the study decides is in braces: see `CONTEXTS`

    def options(self) -> list[str]:
        """The SI units that the field may have, in one study or another."""
        return list(dict.fromkeys(self.units.format(**words) for words in CONTEXTS if self.units))


# These two mark the keys that change no solver's result. `dependence.py` reads them.
ONLY_SHOWN = "only shown"
Provenance = Annotated[str | None, ONLY_SHOWN]  # of a table that was read from a file


@dataclass(frozen=True)
class OnlyEstimated:
    """Marks a key that changes only the estimates of measures. Their labels then hold its value."""

    default: Any = None
    words: str = ""  # that stand before its value, if not its name
    bears_on: Callable[[Any, bool], bool] = lambda measure, raised: True


def context(kilograms: bool, forced: bool, amplitude: bool) -> dict[str, str]:
    """The units that depend on whether masses are given, the load is a force, and it has a peak."""
    impulse, load = ("N s", "N") if forced else ("m/s", "m/s²")
    return {
        "mass": "kg" if kilograms else "1",
        "force": "N" if kilograms else "m/s²",
        "impulse": impulse,
        "load": load,
        "size": load if amplitude else impulse,
    }


CONTEXTS = [context(*flags) for flags in itertools.product([False, True], repeat=3)]


_OPTIONS: dict[str, Any] = {"metaclass": _Brief}  # mypy cannot follow it, so it is not told


class Section(BaseModel, **_OPTIONS):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)
    section: ClassVar[str] = ""  # its table in a study file
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()  # keys of which just one is needed
    reads_own_units: ClassVar[tuple[str, ...]] = ()  # keys whose units its validator converts
    # The unit in which a key was written. Its value is kept in SI, and shown in this.
    shown_in: Annotated[dict[str, str] | None, ONLY_SHOWN] = Field(default=None, repr=False)

    def __init__(self, /, **data: Any) -> None:
        for key, value in data.items():
            try:
                check_plain(value)
            except ValueError as error:
                raise InputError(f"{self._key(key)}: {error}") from None
        data = {key: _native(value) for key, value in data.items() if value is not None}
        faults = self._choose_alternatives(data) | self._convert_units(data)
        try:
            super().__init__(**data)
        except ValidationError as error:
            faults = self._explain(error, faults)
        if faults:
            raise InputError("\n".join(faults.values()))

    @classmethod
    def _key(cls, name: str) -> str:
        return ".".join(filter(None, [cls.section, name]))

    @classmethod
    def _choose_alternatives(cls, data: dict[str, Any]) -> dict[str, str]:
        faults = {}
        for usual, *others in cls.alternatives:
            if len(given := [key for key in (usual, *others) if key in data]) > 1:
                both = f"{cls._key(given[0])} and {given[1]}"
                faults[usual] = f"{both} are both given. Keep one of them."
            elif not given:
                faults[usual] = (
                    f"{cls._key(usual)} is missing. Add it, or {others[0]}, to the study."
                )
        return faults

    @classmethod
    @cache
    def marks(cls) -> dict[str, Dimensioned]:
        fields = cls.model_fields.items()
        return {
            name: m for name, field in fields for m in field.metadata if isinstance(m, Dimensioned)
        }

    @classmethod
    def _convert_units(cls, data: dict[str, Any]) -> dict[str, str]:
        faults, written, given = cls._unread_units(data), {}, dict(data)
        for name, mark in cls.marks().items():
            try:
                if name in data:
                    labelled = cls._with_labels_in_si(data[name], given)
                    data[name], written[name] = to_si(labelled, mark.options())
            except ValueError as error:
                faults[name] = f"{cls._key(name)}: {error}"
        if isinstance(earlier := data.pop("shown_in", {}), Mapping):
            written = dict(earlier) | {name: unit for name, unit in written.items() if unit}
        if shown := {
            name: unit for name, unit in written.items() if name in (*data, "signal") and unit
        }:
            data["shown_in"] = shown
        return faults

    @classmethod
    def _with_labels_in_si(cls, value: Any, given: Mapping[str, Any]) -> Any:
        """A DataArray's labels along a parameter are in their own unit, or else in its unit."""
        for dim in getattr(value, "dims", ()):
            if dim in cls.marks() and dim in getattr(value, "coords", ()):
                unit = attached_unit(value[dim]) or attached_unit(given.get(dim))
                labels = value[dim].assign_attrs(units=unit)
                in_si, _ = to_si(labels, cls.marks()[dim].options())
                value = value.assign_coords({dim: in_si.values})
        return value

    @classmethod
    def _unread_units(cls, data: Mapping[str, Any]) -> dict[str, str]:
        """A key that takes plain numbers refuses a DataArray that is in any unit but SI."""
        faults = {}
        for name in data.keys() - cls.marks().keys() - set(cls.reads_own_units):
            unit = attached_unit(data[name])
            if unit and not any(reading.size == 1 for reading in readings(unit)):
                faults[name] = (
                    f"{cls._key(name)} takes plain numbers, and this DataArray is in {unit}. "
                    "Convert it to SI, and use .drop_attrs()."
                )
        return faults

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        """A signature of keys and defaults alone, without the validators."""
        defaults = {
            name: Parameter.empty if field.is_required() else field.default
            for name, field in cls.model_fields.items()
            if name not in cls.hidden_keys()
        } | dict.fromkeys(cls.extra_keys())
        cls.__signature__ = Signature(
            [
                Parameter(name, Parameter.KEYWORD_ONLY, default=value)
                for name, value in defaults.items()
            ]
        )

    @classmethod
    def _explain(cls, error: ValidationError, known: dict[str, str]) -> dict[str, str]:
        """A line for each key that is wrong, with those that are already `known`."""
        faults, keys = dict(known), [*cls.model_fields, *cls.extra_keys()]
        keys = [key for key in keys if key not in cls.hidden_keys()]
        misspelt = []
        for fault in error.errors():
            name = str(fault["loc"][0]) if fault["loc"] else ""
            cause = fault.get("ctx", {}).get("error")
            if isinstance(cause, InputError):
                line = str(cause)
            elif fault["type"] == "extra_forbidden":
                line = f"{cls._key(name)}: no such key. {suggest(name, keys)}"
                misspelt += difflib.get_close_matches(name, keys, n=1)
            elif fault["type"] == "missing":
                line = f"{cls._key(name)} is missing. Add it to the study."
            elif cause is not None:
                line = f"{cls._key(name)}: {cause}"
            else:
                line = f"{cls._key(name)} = {reprlib.repr(fault['input'])}: {fault['msg']}."
            if name or not known:  # a check of the whole means little if a key is wrong
                faults.setdefault(name, line)
        # A misspelt key also leaves the right one missing; the spelling is the cause.
        misspelt += [usual for usual, *others in cls.alternatives if set(others) & set(misspelt)]
        return {
            name: line
            for name, line in faults.items()
            if not (name in misspelt and " is missing." in line)
        }

    @classmethod
    def extra_keys(cls) -> list[str]:
        """Keys that are accepted but not kept, such as the name of a file that is read."""
        return []

    @classmethod
    def hidden_keys(cls) -> list[str]:
        """Fields that are no keys for a user to write."""
        return ["shown_in"]

    def extra_axes(self) -> dict[str, Any]:
        """Parameters that stand for a choice which is no number, each as an `Along`."""
        return {}

    def given(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        fields["shown_in"] = fields.pop("shown_in")  # last, in a study file
        return {name: value for name, value in fields.items() if value is not None}

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as a study file would hold it."""
        return {name: plain(value) for name, value in self.given().items()}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        chosen = {
            name: value for name, value in self.given().items() if name in self.model_fields_set
        }
        return type(self)(**(chosen | changes))

    def __getstate__(self) -> dict[str, Any]:
        """Without what has been cached, since Dask pickles a study for each graph."""
        own = {name: self.__dict__[name] for name in type(self).model_fields}
        return super().__getstate__() | {"__dict__": own}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(repr(self.to_dict()))


def _native(value: Any) -> Any:
    """A NumPy scalar as Python's own, which pydantic's strict types insist on."""
    is_scalar = isinstance(value, np.generic | np.ndarray) and not value.ndim
    return value.item() if is_scalar and value.dtype.kind in "biufU" else value


def plain(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.datetime64):
        if value.dtype.kind == "M":
            whole = (value.astype("datetime64[s]") == value).all()
            return np.datetime_as_string(value, unit="s" if whole else "ns").tolist()
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple) else value


def of_kind(section: str, value: Any, kinds: Mapping[str, Any], default: str | None) -> Any:
    """Build the class that a table's `kind` names. A finished section passes through."""
    if isinstance(value, Section) and value.section == section:
        return value
    if not isinstance(value, Mapping):
        raise ValueError(f"{reprlib.repr(value)} is not a {section}. Give a table or an object.")
    if (kind := value.get("kind", default)) is None:
        raise InputError(f"{section}.kind is missing. Use one of: {', '.join(kinds)}.")
    build = kinds[choose_for(f"{section}.kind", kind, kinds)]
    return build(**{key: entry for key, entry in value.items() if key != "kind"})


def frozen(values: Any, dtype: Any = float) -> np.ndarray:
    """A copy that nobody can change."""
    array = np.array(values, dtype)
    array.flags.writeable = False
    return array
