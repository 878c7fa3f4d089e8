"""How time and memory grow with the arc, the measurements, the burns and the objects."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import odxcorr
from benchmarks import scenarios
from benchmarks.timing import Line, alone, best, forget_tables, process, shown
from odxcorr._support.kernel import serial_blas
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.pipeline.campaign import prepare
from odxcorr.scenario.loading import config_of


def _noisy(count: int, hours: float, cadence: str = "60 s") -> dict[str, Any]:
    """Return the campaign with process noise, drifting biases and the shared density."""
    keys = scenarios.campaign({"density_error": {"sigma": 0.2, "half_life": "4 h"}}, count, hours)
    for craft in keys["objects"].values():
        craft |= {"acceleration_noise": "1e-11 m2/s3", "drag_error": {"sigma": 0.05, "half_life": "1 d"}}
    for kind in scenarios.ERRORS:
        keys["sensors"]["radar"][kind]["bias"]["half_life"] = "1 d"
    keys["sensors"]["radar"]["cadence"] = cadence
    return keys


def burn_cost(path: Path) -> Iterator[Line]:
    """Time the filter with 30 uncertain burns of one of two objects, all after the data, and without them."""
    burn = {"delta_v": "[0, 1, 0] mm/s", "magnitude_error": 0.05, "pointing_error": "1 deg"}
    problems = []
    for count in (0, 30):
        keys = _noisy(2, 36) | {"output": {"stop": scenarios.after(48)}}
        keys["objects"]["S0"]["burns"] = {f"B{k}": burn | {"time": scenarios.after(37 + k / 3)} for k in range(count)}
        problems.append(prepare(config_of(odxcorr.load_scenario(scenarios.written(keys, path)))).problem)
    for label, spacing in (("filter", math.inf), ("filter and store each epoch's covariance", None)):
        with serial_blas():
            base, more = (best(partial(run_filter, problem, (), spacing=spacing), 15)[0] for problem in problems)
        yield f"{label}, 30 burns after the data", shown(more), f"itself {shown(base)}", f"{more / base:.1f}x the time"


def measure(folder: Path) -> Iterator[Line]:
    path, output = folder / "scenario.toml", ("-o", folder / "results")

    def warm(keys: dict[str, Any]) -> float:
        return best(partial(odxcorr.run, odxcorr.load_scenario(scenarios.written(keys, path))), 4, forget_tables)[0]

    base = warm(_noisy(2, 36))
    for what, keys in (("arc", _noisy(2, 360)), ("measurements", _noisy(2, 36, "6 s"))):
        more = warm(keys)
        yield (
            f"simulate and filter, ten times the {what}",
            shown(more),
            f"itself {shown(base)}",
            f"{more / base:.1f}x the time",
        )
    yield from burn_cost(path)
    for count, hours in ((2, 24), (10, 24), (50, 24), (10, 168)):
        cost = process("odxcorr", "run", scenarios.written(_noisy(count, hours), path), *output, "--no-report")
        yield alone(f"simulate and filter {count} objects for {hours} h, new process", cost)
