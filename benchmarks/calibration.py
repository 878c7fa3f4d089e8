"""What the measured density model, a fit and a hindcast cost, in runs of the Swarm scenario."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import odxcorr
from benchmarks.timing import SHARED, Line, best, forget_tables, shown

_SWARM = SHARED / "reference" / "swarm" / "scenario.toml"


def _seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    return best(work, repeats, before=forget_tables)[0]


def measure(folder: Path) -> Iterator[Line]:
    if not _SWARM.is_file():
        yield "calibration", "skipped: the Swarm data are not present", "", ""
        return
    plain, measured = (odxcorr.load_scenario(_SWARM, keys) for keys in ({}, {"forces.density_error": "measured"}))
    odxcorr.fit(plain.replace({"tracking.stop": "2024-10-01T12:00:00Z"}), "*.gnss.noise")  # loads the kernels
    one_scale, run = (_seconds(partial(odxcorr.run, scenario), 2) for scenario in (plain, measured))
    yield (
        'Swarm, 15 days: a run with `"measured"`',
        shown(run),
        f"one scale {shown(one_scale)}",
        f"{run / one_scale:.1f}x the time",
    )
    works = {"its fit": partial(odxcorr.fit, measured)}
    for weather in ("observed", "frozen"):
        works[f"its hindcast of 6 and 24 h, every 6 h, {weather} weather"] = partial(
            odxcorr.hindcast, measured, ["6 h", "24 h"], "6 h", weather=weather
        )
    for words, work in works.items():
        seconds = _seconds(work)
        yield words, shown(seconds), f"a run {shown(run)}", f"{seconds / run:.1f}x the time"
