"""A map of 1,000 burns, against one run of the same scenario."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import odxcorr
from benchmarks.timing import ROOT, DisagreementError, Line, agree, best, forget_tables, shown

_MOST_RUNS = 5
_SCENARIO = ROOT / "tests" / "scenarios" / "crosslink.toml"  # unlike the bundled example, it needs a burn


def measure(folder: Path) -> Iterator[Line]:
    scenario = odxcorr.load_scenario(_SCENARIO, {"conjunction.spans": ["12 h"]})
    burns = {"before_tca": np.linspace(1700, 42500, 25), "delta_v": np.geomspace(1e-4, 0.1, 20)}
    run, _ = best(lambda: odxcorr.run(scenario), 3, forget_tables)
    scan, found = best(lambda: odxcorr.avoid(scenario, **burns), 3, forget_tables)
    burn = {"before_tca": "42500 s", "delta_v": f"[0, {float(found.smallest_delta_v[-1, 0])}, 0] m/s"}
    pc = odxcorr.run(scenario.replace({"objects.Lead.burns.avoid": burn})).conjunction.pc.values[0, 0, 0]
    agree("Pc after the smallest burn, and the threshold,", abs(pc / found.attrs["threshold"] - 1), 0.01)
    if scan > _MOST_RUNS * run:
        raise DisagreementError(f"the map costs {scan / run:.1f} runs; at most {_MOST_RUNS} are allowed")
    work = f"avoid: a map of {found.miss.size:,} burns, the smallest at each time, and one confirmed"
    yield work, shown(scan), f"one run {shown(run)}", f"{scan / run:.1f} runs"
