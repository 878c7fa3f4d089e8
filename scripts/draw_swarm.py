"""Draw the README's picture of real predictions.

Usage: python scripts/draw_swarm.py FITTED_SCENARIO FOLDER, where the folder holds Swarm's orbit_a.csv.gz and
orbit_b.csv.gz, and the scenario is the one that `odxcorr fit` writes for it with the "measured" density error.
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import odxcorr

if __name__ == "__main__":
    truth = {name: Path(sys.argv[2], f"orbit_{name.lower()}.csv.gz") for name in "AB"}
    checked = odxcorr.hindcast(sys.argv[1], "24 h", "6 h", weather="observed", truth=truth)
    figure = Figure((10, 4), layout="constrained")
    alone, difference = figure.subplots(1, 2, sharey=True)
    odxcorr.plot.hindcast_errors(checked, alone)
    odxcorr.plot.hindcast_difference(checked, difference)
    figure.savefig(Path(__file__).parent.parent / "docs" / "images" / "swarm.png", dpi=90)
