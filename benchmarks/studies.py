"""The studies, each from a new process."""

from collections.abc import Iterator
from pathlib import Path

import xarray

from benchmarks.timing import ROOT, SHARED, Line, agree, alone, process, versus

_EXAMPLES = ROOT / "data" / "examples"


def measure(folder: Path) -> Iterator[Line]:
    output = "-o", folder, "--no-report"
    scenario = next(path for path in (SHARED / "scenarios", _EXAMPLES) if path.is_dir()) / "crosslink.toml"
    grid = {"sigma": "{}%", "half_life": "{} h"}
    vary = [
        f"--vary=forces.density_error.{key}={','.join(map(form.format, range(5, 55, 5)))}" for key, form in grid.items()
    ]
    cost = process(
        "odxcorr", "sweep", scenario, *vary, "--covariance-only", "--set=conjunction.method=exact2d", *output
    )
    yield alone("a covariance-only sweep of 100 points", cost)
    costs, errors = [], []
    for runs, workers in ((60, 1), (600, 1), (600, 2)):
        costs.append(process("odxcorr", "realism", scenario, "--runs", runs, "--workers", workers, *output))
        errors.append(xarray.load_dataset(folder / "realism.nc").nees_joint.values)
    agree("one worker and two", abs(errors[1] - errors[2]).max(), 0)
    few, many, shared = costs
    yield versus("realism, 600 runs, two workers", shared.seconds, "one worker", many.seconds)
    yield "its memory, one worker", f"{many.megabytes:.0f} MB", f"60 runs {few.megabytes:.0f} MB", ""
    yield alone(
        "a week of a geostationary pair",
        process("odxcorr", "run", _EXAMPLES / "colocated.toml", "-o", folder, repeats=2),
    )
    cost = process("odxcorr", "forecast", scenario, "--set=conjunction.spans=[10.5 h]", "-o", folder, repeats=2)
    found = xarray.load_dataset(folder / "forecast.nc")
    yield alone(f"a forecast over {found.sizes['pass']} passes, {found.sizes['plan']} plans", cost)
