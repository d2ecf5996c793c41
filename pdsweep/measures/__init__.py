"""One small class a measure. `MEASURES` is the one list of them, and `parse` reads their text."""

import re
import warnings
from dataclasses import fields
from typing import Any

from pdsweep.errors import InputError
from pdsweep.measures.base import BaseMeasure
from pdsweep.measures.exposure import Damage, Dose, Miner, Rms
from pdsweep.measures.extremes import GaussianLevel, Highest, Level, Peak, Shock
from pdsweep.measures.moments import FourthMoment, Kurtosis, RareProbability, Variance
from pdsweep.measures.spine import Spine, SpineInjury, SpineRisk
from pdsweep.words import choose_for, suggest

MEASURES: dict[str, type[BaseMeasure]] = {
    kind.name: kind
    for kind in (
        Level,
        Peak,
        Shock,
        Variance,
        FourthMoment,
        Kurtosis,
        RareProbability,
        Rms,
        Dose,
        Damage,
        Miner,
        Spine,
        SpineRisk,
        SpineInjury,
        Highest,
    )
}
SHORTHANDS = {"vdv": ("dose", {"quantity": "absolute-acceleration", "weighting": "wk"})}
KEYS = {key.name: key for kind in reversed(MEASURES.values()) for key in fields(kind)}
_KEY_OF_WORD = {
    word: name for name, key in KEYS.items() for word in key.metadata.get("words", ())
} | {"gaussian": "solver"}
# Released programs may give these to any measure, so they earn a warning where others are refused.
_TOLERATED = ("probability", "risk", "side")


def build(name: str, keys: dict[str, Any], written: dict[str, str] | None = None) -> BaseMeasure:
    """The measure with those keys. `written` has the text of each, for a warning to quote."""
    kind, implied = kind_of(name)
    keys = implied | keys
    own = {key: value for key, value in keys.items() if key in _own_keys(kind)}
    for key in (key for key in keys if key not in own and keys[key] != "none"):
        if key not in _TOLERATED:
            owners = [other for other in MEASURES if key in _own_keys(MEASURES[other])]
            raise InputError(
                f"measure {kind.name}: only {' and '.join(owners)} can have a {key}. Remove it."
            )
        text = (written or {}).get(key, f"{key}={keys[key]}")
        message = f'measure {kind.name}: "{text}" means nothing to it, and is not used. Remove it.'
        warnings.warn(message, stacklevel=3)
    if str(own.get("solver")).lower() == "gaussian":
        if kind is not Level:
            raise InputError("The solver gaussian gives only a level. Remove it, or use level.")
        return GaussianLevel(**{key: own[key] for key in own if key != "solver"})
    return kind(**own)


def kind_of(name: str) -> tuple[type[BaseMeasure], dict[str, str]]:
    """The class of a measure, and the keys that its name implies."""
    name = choose_for("measure name", name, [*MEASURES, *SHORTHANDS])
    name, implied = SHORTHANDS.get(name, (name, {}))
    return MEASURES[name], implied


def _own_keys(kind: type[BaseMeasure]) -> list[str]:
    return [key.name for key in fields(kind)]


def parse(text: Any) -> BaseMeasure:
    """From text such as "peak displacement 0.1 lower", or from a public `Measure`."""
    if isinstance(measure := getattr(text, "definition", text), BaseMeasure):
        return measure
    name, *words = re.split(r"[\s:,]+", str(text).strip())
    number_key = kind_of(name)[0].number_key or "probability"
    keys: dict[str, str] = {}
    written: dict[str, str] = {}
    for word in words:
        key, _, value = word.rpartition("=")
        unnamed = number_key if re.match(r"[\d.]", value) else "quantity"
        key = key.lower() or _KEY_OF_WORD.get(value.lower(), unnamed)
        if key not in KEYS:
            raise InputError(f"measure {text!r}: {key} is not a key. {suggest(key, KEYS)}")
        if key in keys and keys[key] != value:
            warnings.warn(
                f'measure {text!r}: "{written[key]}" is not used, since "{word}" follows it. Keep '
                "one of them.",
                stacklevel=2,
            )
        keys[key], written[key] = value, word
    return build(name, keys, written)
