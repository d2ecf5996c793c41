"""The base of every part of a study: short errors, and a round trip through plain data."""

import reprlib
from collections.abc import Mapping
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from pdsweep.errors import InputError
from pdsweep.words import choose_for, suggest

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Brief
else:

    class _Brief(type(BaseModel)):
        """Keeps pydantic's hundreds of lines out of `help`."""

        def __dir__(cls) -> list[str]:
            hidden = set(dir(BaseModel))
            return [name for name in super().__dir__() if name[0] != "_" and name not in hidden]


class Section(BaseModel, metaclass=_Brief):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)
    section: ClassVar[str] = ""  # its table in a study file

    def __init__(self, /, **data: Any) -> None:
        try:
            super().__init__(**{key: value for key, value in data.items() if value is not None})
        except ValidationError as error:
            raise InputError(self._explain(error)) from None

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        """A signature of keys and defaults alone, without the validators."""
        defaults = {
            name: Parameter.empty if field.is_required() else field.default
            for name, field in cls.model_fields.items()
        } | dict.fromkeys(cls.extra_keys())
        cls.__signature__ = Signature(
            [
                Parameter(name, Parameter.KEYWORD_ONLY, default=value)
                for name, value in defaults.items()
            ]
        )

    @classmethod
    def _explain(cls, error: ValidationError) -> str:
        # A misspelt key also leaves the right one missing; the spelling is the cause.
        first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            return str(cause)
        name = str(first["loc"][0]) if first["loc"] else ""
        key = ".".join(filter(None, [cls.section, name]))
        if first["type"] == "extra_forbidden":
            return f"{key}: no such key. {suggest(name, [*cls.model_fields, *cls.extra_keys()])}"
        if first["type"] == "missing":
            return f"{key} is missing. Add it to the study."
        if cause is not None:
            return f"{key}: {cause}"
        return f"{key} = {reprlib.repr(first['input'])}: {first['msg']}."

    @classmethod
    def extra_keys(cls) -> list[str]:
        """Keys that are accepted but not kept, such as the name of a file that is read."""
        return []

    def given(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return {name: value for name, value in fields.items() if value is not None}

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as a study file would hold it."""
        return {name: plain(value) for name, value in self.given().items()}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**(self.given() | changes))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(repr(self.to_dict()))


def plain(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.datetime64):
        if value.dtype.kind == "M":
            whole = (value.astype("datetime64[s]") == value).all()
            return np.datetime_as_string(value, unit="s" if whole else "ns").tolist()
        return value.tolist()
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
