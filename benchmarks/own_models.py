"""A measurement and a force written in Python, against the built-in ones that they equal."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import odxcorr
from benchmarks.timing import ROOT, Line, agree, best, shown

_EXAMPLE = ROOT / "data" / "examples" / "crosslink.toml"
_PUSH = 1e-7  # m/s2, outward


def _axial(target: Any, observer: Any, context: Any) -> float:
    return float(context.gcrf_to_itrf[2] @ target[:3])


def _axial_partials(target: Any, observer: Any, context: Any) -> Any:
    return np.concatenate([context.gcrf_to_itrf[2], np.zeros(3)])


def _push(state: Any, context: Any) -> Any:
    return _PUSH * state[:3] / np.linalg.norm(state[:3])


def _push_partials(state: Any, context: Any) -> Any:
    radius = np.linalg.norm(state[:3])
    return np.hstack([_PUSH / radius * (np.eye(3) - np.outer(state[:3], state[:3]) / radius**2), np.zeros((3, 3))])


def _compare(work: str, built_in: odxcorr.Scenario, mine: odxcorr.Scenario) -> Line:
    (theirs, expected), (ours, result) = (best(partial(odxcorr.run, scenario), 2) for scenario in (built_in, mine))
    agree("Pc", float(abs(result.conjunction.pc / expected.conjunction.pc - 1).max()), 1e-3)
    return work, shown(ours), f"built in {shown(theirs)}", f"{ours / theirs:.1f}x the time"


def measure(folder: Path) -> Iterator[Line]:
    fixes = odxcorr.load_scenario(_EXAMPLE, {"objects.Lead.gnss": {"noise": "5 m"}})
    odxcorr.simulate(fixes, folder)
    table = odxcorr.read_tracking(folder / "tracking.csv")
    table = table.isel(measurement=(table.type == "position_z").values)
    files = {"tracking.files": None}
    built_in = odxcorr.load_scenario(folder / "scenario.toml", files, tracking=table)
    renamed = table.assign_coords(type=("measurement", ["mine"] * table.sizes["measurement"]))
    keys = files | {"objects.Lead.gnss.custom_measurements.mine": {"noise": "5 m"}}
    for words, partials in (("with", _axial_partials), ("without", None)):
        models = [odxcorr.MeasurementModel("mine", "m", _axial, partials)]
        mine = odxcorr.load_scenario(folder / "scenario.toml", keys, tracking=renamed, models=models)
        yield _compare(f"{table.sizes['measurement']} measurements of a Python model, {words} partials", built_in, mine)
    empirical = {"sigma": "0 m/s2", "mean": f"[{_PUSH}, 0, 0] m/s2"}
    built_in = odxcorr.load_scenario(_EXAMPLE, {"objects.Lead.empirical_acceleration": empirical})
    for words, by_state in (("with", _push_partials), ("without", None)):
        forces = [odxcorr.ForceModel("push", _push, by_state)]
        mine = odxcorr.load_scenario(_EXAMPLE, {"objects.Lead.custom_forces.push": {}}, models=forces)
        yield _compare(f"the bundled example with a Python force on one object, {words} partials", built_in, mine)
