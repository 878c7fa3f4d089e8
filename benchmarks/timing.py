"""Measuring, and the lines of the table."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
Line = tuple[str, str, str, str]  # the work, odxcorr, the peer, the ratio


class DisagreementError(Exception):
    """The two sides gave different answers, so their times cannot be compared."""


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process
    output: str  # what it printed


def agree(what: str, gap: float, most: float) -> None:
    if not gap <= most:
        raise DisagreementError(f"{what} differs by {gap:.3g}; at most {most:g} is allowed")
    print(f"{what} agrees to {gap:.2g}", file=sys.stderr)


def best(work: Callable[[], Any], repeats: int, before: Callable[[], Any] = lambda: None) -> tuple[float, Any]:
    """Return the least wall time of some calls, and the last one's result. `before` is not timed."""
    times = []
    for _ in range(repeats):
        before()
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def process(*arguments: object, repeats: int = 1, env: dict[str, str] | None = None, cwd: Path = ROOT) -> Cost:
    """Return the least cost of `python -m ARGUMENTS`."""
    command = [sys.executable, "-m", "benchmarks.timing", *map(str, arguments)]
    runs = [
        subprocess.run(command, cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True, check=False)
        for _ in range(repeats)
    ]
    if failures := [run for run in runs if run.returncode]:
        raise RuntimeError(f"{' '.join(command)} failed:\n{failures[0].stderr[-3000:]}")
    figures = [map(float, run.stderr.split()[-2:]) for run in runs]
    return min(Cost(seconds, size, run.stdout) for (seconds, size), run in zip(figures, runs, strict=True))


def forget_tables() -> None:
    """Make the next run build its tables of Earth orientation, Sun, Moon and density again."""
    from odxcorr.earth import atmosphere, tables

    atmosphere._msis_node.cache_clear()
    tables._rows.cache_clear()


def shown(seconds: float) -> str:
    size, unit = next((pair for pair in ((1, "s"), (1e-3, "ms")) if seconds >= pair[0]), (1e-6, "us"))
    return f"{seconds / size:.3g} {unit}"


def versus(work: str, ours: float, peer: str, theirs: float) -> Line:
    return work, shown(ours), f"{peer} {shown(theirs)}", f"{theirs / ours:.1f}x"


def alone(work: str, cost: Cost) -> Line:
    return work, f"{shown(cost.seconds)}, {cost.megabytes:.0f} MB", "", ""


if __name__ == "__main__":  # a small parent, since a child's peak memory starts from its parent's
    seconds, status = best(lambda: subprocess.call([sys.executable, "-m", *sys.argv[1:]]), 1)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print("\n", seconds, peak, file=sys.stderr)
    sys.exit(status)
