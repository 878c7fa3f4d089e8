"""Satellite collision probability with correlated orbit errors, from one joint Kalman filter.

The names in `__all__` are the public interface. The subpackages are internal and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from odxcorr.errors import InputError, OdxcorrWarning
from odxcorr.version import __version__

if TYPE_CHECKING:
    from odxcorr import plot
    from odxcorr.scenario.loading import Scenario, load_scenario
    from odxcorr.studies.adopting import scenario_from_cdm
    from odxcorr.studies.budgeting import budget
    from odxcorr.studies.examples import write_example
    from odxcorr.studies.exporting import Export, export
    from odxcorr.studies.forecasting import forecast
    from odxcorr.studies.messages import assess_file
    from odxcorr.studies.probability import (
        Probability,
        assess,
        collision_probability,
        combine_probabilities,
        encounter_probability,
    )
    from odxcorr.studies.reading import read_tracking
    from odxcorr.studies.result import Result
    from odxcorr.studies.run import run
    from odxcorr.studies.saving import write_report
    from odxcorr.studies.simulate import simulate
    from odxcorr.studies.sweeping import sweep
    from odxcorr.studies.trials import realism

_HOMES = {  # imported on first use, so that `odxcorr --help` starts at once
    "scenario.loading": ("Scenario", "load_scenario"),
    "studies.examples": ("write_example",),
    "studies.probability": (
        "Probability",
        "assess",
        "collision_probability",
        "combine_probabilities",
        "encounter_probability",
    ),
    "studies.messages": ("assess_file",),
    "studies.exporting": ("Export", "export"),
    "studies.reading": ("read_tracking",),
    "studies.sweeping": ("sweep",),
    "studies.trials": ("realism",),
    "studies.budgeting": ("budget",),
    "studies.saving": ("write_report",),
    "studies.forecasting": ("forecast",),
    "studies.adopting": ("scenario_from_cdm",),
    "studies.result": ("Result",),
    "studies.run": ("run",),
    "studies.simulate": ("simulate",),
}

__all__ = [
    "Export",
    "InputError",
    "OdxcorrWarning",
    "Probability",
    "Result",
    "Scenario",
    "__version__",
    "assess",
    "assess_file",
    "budget",
    "collision_probability",
    "combine_probabilities",
    "encounter_probability",
    "export",
    "forecast",
    "load_scenario",
    "plot",
    "read_tracking",
    "realism",
    "run",
    "scenario_from_cdm",
    "simulate",
    "sweep",
    "write_example",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("odxcorr.plot")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"odxcorr.{module}"), name)
    raise AttributeError(f"module 'odxcorr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
