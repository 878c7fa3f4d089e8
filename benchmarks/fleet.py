"""The fleet engine: against the dense one, and how its cost for each object grows.

The shells of 100 and 1,000 are phased so that no pair meets. A second, crowded shell of 1,000 shows what events cost.
FLEET_5000=1 adds a shell of 5,000.
"""

import os
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL
from typing import Any, NamedTuple

import numpy as np
import psutil
import xarray as xr

from benchmarks import scenarios
from benchmarks.timing import Line, agree, shown

# On circular orbits, the closest pairs of these pass 498, 119, 6.7 and 35 km apart.
_SHELLS, _LARGEST = ("100/10/1", "1000/50/1", "1000/25/1"), "5000/125/5"


def constellation(walker: str, days: float = 0.0) -> dict[str, Any]:
    """Return a Walker constellation that eight stations track for a day, with a window of so many `days` after it."""
    keys = scenarios.campaign({"density_error": {"sigma": 0.2, "half_life": "4 h"}}, hours=24)
    for kind in scenarios.ERRORS:
        keys["sensors"]["radar"][kind]["bias"]["half_life"] = "1 d"
    craft = {key: value for key, value in keys.pop("objects")["S0"].items() if key != "orbit"}
    craft |= {"acceleration_noise": "1e-11 m2/s3", "drag_error": {"sigma": 0.05, "half_life": "1 d"}, "radius": "2 m"}
    shell = {"walker": walker, "altitude": "550 km", "inclination": "53 deg"}
    del keys["crosslinks"]
    if days:
        del keys["output"]
        window = {"start": scenarios.after(24), "stop": scenarios.after(24 + 24 * days)}
        keys["conjunction"] = window | {"max_miss": "10 km"}
    return keys | {"fleets": {"S": craft | shell}}


class _Cost(NamedTuple):
    seconds: float
    cpu_seconds: float  # of all the processes
    megabytes: float


def _cpu_of_children() -> float:
    """Return the CPU time of the processes that have ended and were waited for, and of theirs."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _run(scenario: Path, output: Path, *options: str) -> _Cost:
    """Return the cost of `odxcorr run`. The memory is the peak of all its processes together, sampled every 0.1 s."""
    command = [sys.executable, "-m", "odxcorr", "run", str(scenario), "-o", str(output), "--no-report", *options]
    cpu_before = _cpu_of_children()
    start, peak, process = time.perf_counter(), 0, psutil.Popen(command, stdout=DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} failed")
    return _Cost(time.perf_counter() - start, _cpu_of_children() - cpu_before, peak / 1e6)


def _times(seconds: float, cpu_seconds: float) -> str:
    return f"{shown(seconds)} ({shown(cpu_seconds)} CPU)"


def _against_dense(folder: Path) -> Line:
    scenario, costs, sigmas = scenarios.written(constellation("200/10/1"), folder / "200.toml"), [], []
    for engine in ("fleet", "compiled"):
        costs.append(_run(scenario, folder / engine, "--engine", engine))
        final = xr.load_dataset(folder / engine / "prediction.nc").covariance.isel(span=0, time=-1).values
        sigmas.append(np.sqrt(np.diagonal(final, axis1=-2, axis2=-1)).ravel())
    agree("each object's sigmas", np.abs(sigmas[0] / sigmas[1] - 1).max(), 0.03)
    ours, dense = costs
    return (
        "simulate and filter 200 objects for a day",
        _times(ours.seconds, ours.cpu_seconds),
        f"dense engine {_times(dense.seconds, dense.cpu_seconds)}",
        f"{dense.seconds / ours.seconds:.1f}x ({dense.cpu_seconds / ours.cpu_seconds:.1f}x CPU)",
    )


def measure(folder: Path) -> Iterator[Line]:
    yield _against_dense(folder)
    base = None
    for walker in (*_SHELLS, _LARGEST) if os.environ.get("FLEET_5000") else _SHELLS:
        count, output = int(walker.partition("/")[0]), folder / "results"
        scenario = scenarios.written(constellation(walker, 3), folder / "shell.toml")
        cost = _run(scenario, output, "--engine", "fleet")
        with xr.open_dataset(output / "conjunction.nc") as conjunction:
            work = f"Walker {walker}: a day of tracking, then three days with {conjunction.sizes['event']} events"
        each = np.array([cost.seconds, cost.cpu_seconds]) / count
        spent = f"{_times(cost.seconds, cost.cpu_seconds)}, {cost.megabytes:.0f} MB in all"
        if base is not None:
            wall, cpu = each / base
            yield work, spent, f"100 objects, {_times(*base)} each", f"{wall:.2f}x the time for each ({cpu:.2f}x CPU)"
        else:
            base = each
            yield work, spent, "", ""
