"""The studies, each from a new process."""

from collections.abc import Iterator
from pathlib import Path

import xarray

from benchmarks.timing import ROOT, SHARED, Line, alone, process

_EXAMPLES = ROOT / "data" / "examples"


def measure(folder: Path) -> Iterator[Line]:
    output = "-o", folder, "--no-report"
    scenario = next(path for path in (SHARED / "scenarios", _EXAMPLES) if path.is_dir()) / "crosslink.toml"
    few, many = (process("odxcorr", "realism", scenario, "--runs", runs, "--workers", 1, *output) for runs in (20, 200))
    yield "realism's memory, 200 runs, one worker", f"{many.megabytes:.0f} MB", f"20 runs {few.megabytes:.0f} MB", ""
    yield alone(
        "a week of a geostationary pair",
        process("odxcorr", "run", _EXAMPLES / "colocated.toml", "-o", folder, repeats=2),
    )
    cost = process("odxcorr", "forecast", scenario, "--set=conjunction.spans=[10.5 h]", "-o", folder, repeats=2)
    found = xarray.load_dataset(folder / "forecast.nc")
    yield alone(f"a forecast over {found.sizes['pass']} passes, {found.sizes['plan']} plans", cost)
