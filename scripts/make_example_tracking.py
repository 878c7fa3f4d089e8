"""Write the sample tracking of the `files` example, by simulating its own scenario."""

import shutil
import tempfile
from pathlib import Path

import odxcorr

EXAMPLES = Path(__file__).parent.parent / "data" / "examples"
TRUTH = {"tracking.files": None, "sensors.antenna.stations": "files/stations.csv", "sensors.antenna.cadence": "2 min"}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        odxcorr.simulate(odxcorr.load_scenario(EXAMPLES / "files.toml", TRUTH), folder)
        shutil.copy(Path(folder, "tracking.tdm"), EXAMPLES / "files")
