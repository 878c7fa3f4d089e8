"""How time and memory grow with the arc, the measurements and the objects; and the first run of all."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import odxcorr
from benchmarks import scenarios
from benchmarks.timing import ROOT, Line, alone, best, forget_tables, process, shown


def _noisy(count: int, hours: float, cadence: str = "60 s") -> dict[str, Any]:
    """Return the campaign with process noise, drifting biases and the shared density."""
    keys = scenarios.campaign({"density_error": {"sigma": 0.2, "half_life": "4 h"}}, count, hours)
    for craft in keys["objects"].values():
        craft |= {"acceleration_noise": "1e-11 m2/s3", "drag_error": {"sigma": 0.05, "half_life": "1 d"}}
    for kind in scenarios.ERRORS:
        keys["sensors"]["radar"][kind]["bias"]["half_life"] = "1 d"
    keys["sensors"]["radar"]["cadence"] = cadence
    return keys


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
    for count, hours in ((2, 24), (10, 24), (50, 24), (10, 168)):
        cost = process("odxcorr", "run", scenarios.written(_noisy(count, hours), path), *output, "--no-report")
        yield alone(f"simulate and filter {count} objects for {hours} h, new process", cost)
    example = ROOT / "data" / "examples" / "crosslink.toml"
    yield alone(
        "the first run, nothing compiled",
        process("odxcorr", "run", example, *output, env={"NUMBA_CACHE_DIR": str(folder)}),
    )
