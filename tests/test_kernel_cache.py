import shutil
import subprocess
import sys

from tests.support import ROOT

PROBE = """
from odxcorr.earth.shadow import discs
print(discs((7e6, 0.0, 0.0), (0.0, 1.5e11, 0.0))[1], sum(discs.stats.cache_hits.values()))
"""


def test_an_edit_in_another_file_never_runs_from_a_stale_cache(tmp_path):
    shutil.copytree(ROOT / "odxcorr", tmp_path / "odxcorr", ignore=shutil.ignore_patterns("__pycache__"))

    def probe():
        done = subprocess.run(
            [sys.executable, "-B", "-c", PROBE], cwd=tmp_path, capture_output=True, text=True, check=True
        )
        return *done.stdout.split(), "Compiling" in done.stderr

    first = probe()
    assert first[1:] == ("0", True) and probe() == (first[0], "1", False)
    constants = tmp_path / "odxcorr" / "earth" / "constants.py"
    constants.write_text(constants.read_text().replace("6_378_137.0", "6_000_000.0"))
    assert probe()[0] != first[0]


def test_the_second_core_compiles_what_a_run_needs_and_no_integrator():
    code = (
        "import odxcorr.studies.warming as w; w.warm(); from odxcorr.dynamics import leg, trajectory;"
        "from odxcorr.estimation import belief;"
        "print(len(leg.fly.signatures + trajectory._hop.signatures), len(belief.write_root.signatures))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["0", "1"]
