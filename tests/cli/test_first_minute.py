"""What a newcomer sees first: the set-up's few lines, and an example in which the cross terms change the decision."""

import logging
import os
import shutil
import subprocess

import pytest

import odxcorr
from odxcorr.cli import console
from tests.support import ROOT, bundled

THRESHOLD = 1e-4


def assert_the_cross_terms_clear_every_span(result):
    conjunction = result.conjunction
    assert conjunction.sizes["span"] == 4 and conjunction.valid_2d.all() and not result.diagnostics
    assert (conjunction.pc.sel(cross="with") < THRESHOLD).all()
    assert (conjunction.pc.sel(cross="without") > THRESHOLD).all()


@pytest.mark.parametrize("covariance_only", [False, True])
def test_the_cross_terms_change_the_decision(covariance_only):
    assert_the_cross_terms_clear_every_span(odxcorr.run(bundled("crosslink"), covariance_only))


@pytest.mark.campaign
@pytest.mark.parametrize("seed", range(1, 21))
def test_that_is_not_the_luck_of_a_seed(seed):
    assert_the_cross_terms_clear_every_span(odxcorr.run(odxcorr.load_scenario(bundled("crosslink"), {"seed": seed})))


@pytest.mark.campaign
def test_the_cross_terms_raise_pc_at_a_small_miss():
    scenario = odxcorr.load_scenario(bundled("crosslink"), {"objects.Wing.orbit.miss": "[1, 10, 0] m"})
    pc = odxcorr.run(scenario, covariance_only=True).conjunction.pc
    assert (pc.sel(cross="with") > pc.sel(cross="without")).all()


@pytest.mark.parametrize(
    ("compiles", "times", "lines"),
    [(False, [1, 9], 0), (False, [5, 11, 15, 22], 2), (True, [30, 60], 0), (True, [60, 200, 205, 211], 2)],
)
def test_only_long_work_writes_progress_to_a_log(compiles, times, lines, monkeypatch, capsys):
    monkeypatch.setattr(console.LogPrinter, "has_printed", False)
    clock = [0.0]
    with monkeypatch.context() as patch:
        patch.setattr(console.time, "monotonic", lambda: clock[0])
        with console.progress() as report:
            if compiles:
                console.LogPrinter().emit(logging.makeLogRecord({"msg": "Compiling"}))
            for clock[0] in times:
                report("Filtering", 0.5)
    assert capsys.readouterr().err.count("Filtering: 50%\n") == lines


@pytest.mark.parametrize("status", [0, 1])
def test_the_installers_log_is_kept_and_shown_only_on_failure(status, tmp_path):
    """A shell script stands in for Python, and for a pip that has much to say."""
    (tmp_path / "scripts").mkdir()
    setup = shutil.copy(ROOT / "scripts" / "setup", tmp_path / "scripts")
    (tmp_path / "requirements.lock").touch()
    (tmp_path / "pyproject.toml").touch()
    python = tmp_path / "python"
    python.write_text(
        "#!/bin/sh\ncase $2 in\n"
        'venv) mkdir -p "$4/bin" && cp "$0" "$4/bin/python" ;;\n'
        f'pip) seq 100; echo "WARNING: from pip" >&2; exit {status} ;;\n'
        "esac\n"
    )
    python.chmod(0o755)
    env = os.environ | {"PYTHON": str(python)}
    done = subprocess.run([setup], capture_output=True, text=True, env=env, check=False)
    log = tmp_path / ".venv" / "setup.log"
    assert done.returncode == status and not done.stdout and "WARNING: from pip" in log.read_text()
    assert (tmp_path / ".venv" / "requirements.lock.stamp").exists() == (status == 0)
    if status == 0:
        assert len(done.stderr.splitlines()) == 1
    else:
        assert "WARNING: from pip" in done.stderr and str(log) in done.stderr and len(done.stderr.splitlines()) < 25
