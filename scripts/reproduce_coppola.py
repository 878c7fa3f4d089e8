"""Repeat in kind the studies of Coppola, Woodburn and Hujsak (2004): `python scripts/reproduce_coppola.py FOLDER`.

The paper gives no orbits or noise, so these are the bundled scenarios'. docs/papers.md says where we differ.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import odxcorr
from odxcorr._support.resources import data_path

LINK = {
    "objects": ["Lead", "Wing"],
    "cadence": "5 s",
    "range": {"noise": "10 cm"},
    "windows": [{"orbits_before_tca": orbits, "duration": "2 min"} for orbits in (1.5, 1.0)],
}
WITH_LINK = {"crosslinks": {"Link": LINK}, "conjunction.spans": ["90 min"]}
CASES = {  # the example, and the keys that are changed in it
    "ground tracking only": ("ground", {}),
    "with a crosslink": ("ground", WITH_LINK),
    "crosslink, crossing at 60 deg": ("ground", WITH_LINK | {"objects.Wing.orbit.plane_angle": "60 deg"}),
    "crosslink, 2 m miss": ("ground", WITH_LINK | {"objects.Wing.orbit.miss": "[1, 1.7, 0] m"}),
    "shared density": ("density", {"conjunction.spans": ["12 h", "6 h", "3 h"]}),
}


def run_cases() -> dict[str, odxcorr.Result]:
    scenarios = {
        name: odxcorr.load_scenario(data_path("examples", f"{stem}.toml"), keys) for name, (stem, keys) in CASES.items()
    }
    return {name: odxcorr.run(scenario, covariance_only=True) for name, scenario in scenarios.items()}


def table(results: dict[str, odxcorr.Result]) -> str:
    lines = ["| case | span (h) | correlation | 3D sigmas with; without (m) | Pc with | Pc without |", "|---" * 6 + "|"]
    for name, result in results.items():
        for span in result.conjunction.span.values:
            at = result.conjunction.isel(event=0).sel(span=span)
            sigmas = "; ".join(", ".join(f"{x:.1f}" for x in side) for side in at.ellipsoid.values)
            pc = " | ".join(f"{x:.1e}" for x in at.pc.values)
            lines.append(f"| {name} | {span / 3600:g} | {at.correlation:.2f} | {sigmas} | {pc} |")
    return "\n".join(lines)


def draw(results: dict[str, odxcorr.Result]) -> Figure:
    figure = Figure((11, 8), layout="constrained")
    theta = np.arange(-90, 91)
    top, bottom = figure.subplots(2, 2)
    for ax, name in zip(top, CASES, strict=False):
        odxcorr.plot.correlation(results[name].prediction, ax).set_title(name)
    for ax, (h, m) in zip(bottom, ((0.05, 5), (0.1, 10)), strict=True):
        for aspect in (1, 2, 3, 5, 10):
            ax.semilogy(
                theta, odxcorr.encounter_probability(h, m, aspect, np.radians(theta)), label=f"aspect ratio {aspect}"
            )
        ax.set(xlabel="theta (deg)", ylabel="Pc", title=f"H = {h}, M = {m}")
        ax.legend(fontsize="small")
    return figure


if __name__ == "__main__":
    warnings.simplefilter("ignore", odxcorr.OdxcorrWarning)  # they concern the approaches half an orbit away
    folder = Path(sys.argv[1] if sys.argv[1:] else ".")
    results = run_cases()
    folder.mkdir(parents=True, exist_ok=True)
    draw(results).savefig(folder / "coppola.png", dpi=80)
    print(table(results))
