"""Heavy response tails of shaken and struck structures, swept over a design space."""

from importlib import import_module
from typing import Any

from pdsweep.version import __version__

# Names are imported on first use, so that `pdsweep --help` does not wait for the whole stack.
_HOMES = {
    "errors": ["InputError"],
    "model.study": ["Study"],
    "model.structures": ["Oscillator", "TwoMass", "Matrices"],
    "model.springs": ["ForceLaw"],
    "model.backgrounds": ["PiersonMoskowitz", "Jonswap", "Measured"],
    "model.impulses": ["Impulses"],
    "model.output": ["Output", "Ensemble"],
    "solvers.problem": ["Status"],
    "readers.records": ["read_record"],
    "fitting.fit": ["fit"],
    "engine.lazy": ["sweep"],
    "engine.selection": ["study_of"],
    "archive.running": ["run"],
    "archive.simulating": ["simulate"],
    "archive.reading": ["open_archive"],
    "archive.exporting": ["export"],
    "archive.describing": ["info"],
    "archive.verifying": ["verify"],
    "analysis.exceedance": ["exceedance"],
    "analysis.comparison": ["compare", "time_series"],
    "analysis.long_term": ["long_term"],
    "analysis.sensitivity": ["sensitivity"],
    "analysis.optimization": ["optimize"],
    "analysis.pareto": ["pareto"],
    "analysis.measures": ["Measure"],
    "views.plots": ["plot_map", "plot_pdf", "plot_exceedance", "plot_series", "plot_sensitivity"],
    "views.explorer": ["explore"],
    "views.report": ["report"],
    "views.separation": ["plot_fit"],
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = ["__version__", *_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pdsweep' has no attribute {name!r}")
    return getattr(import_module(f"pdsweep.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
