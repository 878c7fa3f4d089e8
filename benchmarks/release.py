"""The present code against an earlier release, which is taken from git. Each side compiles into a cache of its own."""

import compileall
import json
import os
import re
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from benchmarks.timing import ROOT, SHARED, Cost, DisagreementError, Line, agree, process, versus

RELEASE = "461d12f"
_MESSAGES = SHARED / "reference" / "conjunctions" / "real"
_SWEEP_SIDE, _RUNS, _COPIES, _CASES, _REPEATS = 10, 200, 100, 100, 3


class _Side(NamedTuple):
    """One version of odxcorr: its source, and the folder for its kernels and results."""

    root: Path
    folder: Path

    def process(self, *arguments: object, repeats: int = 1) -> Cost:
        path = os.pathsep.join(map(str, (self.root, ROOT)))
        env = {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(self.folder / "kernels"), "PYTHONDONTWRITEBYTECODE": ""}
        return process(*arguments, repeats=repeats, env=env, cwd=self.root)

    def command(self, *arguments: object, repeats: int = 1) -> float:
        return self.process("odxcorr", *arguments, "-o", self.folder / "results", repeats=repeats).seconds

    def stored(self, dataset: str, variable: str) -> Any:
        return xr.load_dataset(self.folder / "results" / f"{dataset}.nc")[variable].values


_Work = Callable[[_Side, Path], tuple[float, Any]]  # of a side and the scenario: the seconds, and the answer


def measure(folder: Path) -> Iterator[Line]:
    archive = subprocess.run(["git", "archive", RELEASE, "odxcorr", "data"], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        yield "release", f"skipped: it needs a git clone that holds {RELEASE}", "", ""
        return
    (source := folder / RELEASE).mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=source, check=True)
    compileall.compile_dir(source, quiet=1)
    sides = _Side(ROOT, folder / "present"), _Side(source, folder / "release")
    scenario = source / "data" / "examples" / "crosslink.toml"  # the release's, which both sides read
    rows: list[tuple[str, _Work, float]] = [  # with the relative gap that the answers may have
        ("the first run, nothing compiled", _first_run, 1e-3),
        ("the bundled example, whole command", _example, 1e-3),
        (f"a covariance-only sweep of {_SWEEP_SIDE**2} points", _sweep, 1e-3),
        (f"realism, {_RUNS} runs", _realism, 1e-3),
        (f'`assess` with "exact2d", a case of {_CASES}, warm', _assess, 1e-8),
    ]
    if count := _copy_messages(folder / "messages"):
        rows.append((f"`pc` on {count:,} real CDMs with `auto`", _messages, 1e-3))
    else:
        yield "`pc` on real CDMs", "skipped: it needs the reference messages", "", ""
    disagreements = []  # one must not cost the later rows, which need the kernels that the first row compiles
    for name, work, tolerance in rows:
        (ours, answer), (theirs, expected) = (work(side, scenario) for side in sides)
        try:
            agree(f"{name}: the count of answers", abs(np.size(answer) - np.size(expected)), 0)
            agree(f"{name}: the answer", np.max(np.abs(answer - expected) / np.maximum(expected, 1e-300)), tolerance)
        except DisagreementError as error:
            disagreements.append(str(error))
        else:
            yield versus(name, ours, f"release {RELEASE}", theirs)
    if disagreements:
        raise DisagreementError("; ".join(disagreements))


def _first_run(side: _Side, scenario: Path) -> tuple[float, Any]:
    return side.command("run", scenario), side.stored("conjunction", "pc")


def _example(side: _Side, scenario: Path) -> tuple[float, Any]:
    return side.command("run", scenario, repeats=_REPEATS), side.stored("conjunction", "pc")


def _sweep(side: _Side, scenario: Path) -> tuple[float, Any]:
    def sweep(count: int) -> float:
        sigmas, half_lives = (",".join(f"{5 * k + 5}{unit}" for k in range(count)) for unit in ("%", " h"))
        vary = f"--vary=forces.density_error.sigma={sigmas}", f"--vary=forces.density_error.half_life={half_lives}"
        options = "--covariance-only", "--set=conjunction.method=exact2d", "--no-report"
        return side.command("sweep", scenario, *vary, *options)

    sweep(1)  # compiles what the first run did not need
    return sweep(_SWEEP_SIDE), side.stored("sweep", "pc")


def _realism(side: _Side, scenario: Path) -> tuple[float, Any]:
    side.command("realism", scenario, "--runs", 2, "--workers", 1, "--no-report")
    seconds = side.command("realism", scenario, "--runs", _RUNS, "--no-report")
    return seconds, side.stored("realism", "nees_relative").mean(axis=0)


def _assess(side: _Side, _scenario: Path) -> tuple[float, Any]:
    found = json.loads(side.process("benchmarks.assess_batch", _CASES).output)
    if not Path(found["package"]).samefile(side.root / "odxcorr"):
        raise RuntimeError(f"Python took odxcorr from {found['package']}, and not from {side.root}.")
    return found["seconds"] / _CASES, np.array(found["pc"])


def _messages(side: _Side, _scenario: Path) -> tuple[float, Any]:
    side.process("odxcorr", "pc", _MESSAGES)
    cost = side.process("odxcorr", "pc", side.folder.parent / "messages", "--json")
    records = sorted(json.loads(cost.output), key=lambda record: record["file"])
    return cost.seconds, np.array([record["without_cross"]["pc"] for record in records])


def _copy_messages(folder: Path) -> int:
    """Write copies of the real messages, each with its own ID and objects so that it is an event of its own."""
    folder.mkdir()
    originals = sorted(_MESSAGES.glob("*.cdm"))
    for path in originals:
        text = path.read_text()
        for copy in range(_COPIES):
            renamed = re.sub(r"(?m)^((?:MESSAGE_ID|OBJECT_DESIGNATOR) *= *)\d{0,3}", rf"\g<1>{copy + 100}", text)
            (folder / f"{copy:03}_{path.name}").write_text(renamed)
    return len(originals) * _COPIES
