"""Satellite collision probability with correlated orbit errors, from one joint Kalman filter.

The names in `__all__` are the public interface. The subpackages are internal and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from odxcorr._support import side_compilation as _side_compilation
from odxcorr.errors import InputError, OdxcorrWarning
from odxcorr.version import __version__

if TYPE_CHECKING:
    from odxcorr import plot
    from odxcorr.assessment.messages import assess_file
    from odxcorr.assessment.probability import (
        Probability,
        assess,
        collision_probability,
        combine_probabilities,
        encounter_probability,
    )
    from odxcorr.dynamics.custom_force import ForceModel
    from odxcorr.io.examples import write_example
    from odxcorr.io.export import Export, export
    from odxcorr.io.from_cdm import scenario_from_cdm
    from odxcorr.io.report_page import write_report
    from odxcorr.io.tracking import read_tracking
    from odxcorr.pipeline.ephemeris_pc import assess_ephemerides
    from odxcorr.pipeline.joint_filter import JointFilter
    from odxcorr.pipeline.propagator import Propagator
    from odxcorr.pipeline.result import Result, open_result
    from odxcorr.pipeline.run import run
    from odxcorr.scenario.loading import Scenario, load_scenario
    from odxcorr.studies.avoid import avoid
    from odxcorr.studies.budget import budget
    from odxcorr.studies.fit import fit
    from odxcorr.studies.forecast import forecast
    from odxcorr.studies.hindcast import hindcast
    from odxcorr.studies.realism import realism
    from odxcorr.studies.screen import screen
    from odxcorr.studies.simulate import simulate
    from odxcorr.studies.sweep import sweep
    from odxcorr.tracking.custom_measurement import MeasurementModel

_side_compilation.register("odxcorr.dynamics.variational", "odxcorr.pipeline.precompile")

_HOMES = {  # imported on first use, so that `odxcorr --help` starts at once
    "scenario.loading": ("Scenario", "load_scenario"),
    "dynamics.custom_force": ("ForceModel",),
    "tracking.custom_measurement": ("MeasurementModel",),
    "io.examples": ("write_example",),
    "assessment.probability": (
        "Probability",
        "assess",
        "collision_probability",
        "combine_probabilities",
        "encounter_probability",
    ),
    "assessment.messages": ("assess_file",),
    "io.export": ("Export", "export"),
    "io.tracking": ("read_tracking",),
    "studies.avoid": ("avoid",),
    "studies.fit": ("fit",),
    "studies.sweep": ("sweep",),
    "studies.realism": ("realism",),
    "studies.budget": ("budget",),
    "io.report_page": ("write_report",),
    "studies.forecast": ("forecast",),
    "studies.hindcast": ("hindcast",),
    "io.from_cdm": ("scenario_from_cdm",),
    "pipeline.propagator": ("Propagator",),
    "pipeline.ephemeris_pc": ("assess_ephemerides",),
    "pipeline.joint_filter": ("JointFilter",),
    "pipeline.result": ("Result", "open_result"),
    "pipeline.run": ("run",),
    "studies.screen": ("screen",),
    "studies.simulate": ("simulate",),
}

__all__ = [
    "Export",
    "ForceModel",
    "InputError",
    "JointFilter",
    "MeasurementModel",
    "OdxcorrWarning",
    "Probability",
    "Propagator",
    "Result",
    "Scenario",
    "__version__",
    "assess",
    "assess_ephemerides",
    "assess_file",
    "avoid",
    "budget",
    "collision_probability",
    "combine_probabilities",
    "encounter_probability",
    "export",
    "fit",
    "forecast",
    "hindcast",
    "load_scenario",
    "open_result",
    "plot",
    "read_tracking",
    "realism",
    "run",
    "scenario_from_cdm",
    "screen",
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
