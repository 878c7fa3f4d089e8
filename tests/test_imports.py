"""What a light use of the package must not load. Each check needs a process of its own."""

import subprocess
import sys

from tests.support import ROOT


def modules_after(code):
    command = [sys.executable, "-c", f"import sys\n{code}\nprint(*sys.modules)"]
    return set(subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.split())


def test_help_loads_no_heavy_package():
    assert not modules_after("import odxcorr.cli.commands") & {"numpy", "numba", "xarray", "matplotlib"}


def test_plots_pages_and_text_load_no_compiled_code():
    modules = modules_after("import odxcorr.plot, odxcorr.report.page, odxcorr.text.run")
    packages = {f"odxcorr.{name}" for name in ("conjunction", "estimation", "model", "tracking", "dynamics")}
    assert "matplotlib" in modules and not modules & {"numba", *packages}


def test_a_run_loads_only_the_linear_algebra_of_scipy():
    modules = modules_after("import odxcorr.scenario.loading, odxcorr.pipeline.run")
    assert not modules & {"matplotlib", *(f"scipy.{name}" for name in ("optimize", "interpolate", "special", "stats"))}
