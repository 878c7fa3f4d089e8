import socket
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import odxcorr
from odxcorr.pipeline import executor
from tests.support import EXAMPLE, ROOT, cli, short

VARY = {"crosslinks.Link.range.noise": ["10 cm", "1 m"], "stations.Svalbard.enabled": [True, False], "seed": [1, 2, 3]}
FAST = {"conjunction__method": "exact2d", "forces__gravity_degree": 4}


@pytest.fixture(scope="module")
def swept():
    return odxcorr.sweep(short(**FAST), VARY, workers=1)


@pytest.mark.expect("cases_warned", "tracker_idle")
def test_each_point_is_the_single_run(swept):
    assert swept.pc.dims == (*VARY, "event", "span", "cross") and swept[next(iter(VARY))].units == "m"
    point = swept.sel({"crosslinks.Link.range.noise": 1.0, "stations.Svalbard.enabled": False, "seed": 3}, drop=True)
    single = odxcorr.run(short(crosslinks__Link__range__noise="1 m", stations__Svalbard__enabled=False, seed=3, **FAST))
    xr.testing.assert_equal(point[list(single.conjunction)], single.conjunction)


@pytest.mark.expect("cases_warned")
def test_two_workers_give_the_file_of_one(swept, tmp_path):
    odxcorr.sweep(short(**FAST), VARY, workers=2, folder=tmp_path)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "sweep.nc"), swept)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.expect("cases_warned")
@pytest.mark.campaign
def test_a_killed_study_goes_on_without_redoing_and_reuses_nothing_that_changed(swept, tmp_path, monkeypatch):
    script = f"""
import os, odxcorr
from tests.support import short
def die(stage, done):
    if done > 0.4:
        os._exit(9)
odxcorr.sweep(short(**{FAST}), {VARY}, workers=1, folder={str(tmp_path)!r}, progress=die)"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 9
    attempts, attempt = [], executor._attempt
    monkeypatch.setattr(executor, "_attempt", lambda *job: attempts.append(job) or attempt(*job))
    monkeypatch.setattr(executor.Executor, "finish", lambda _: None)
    xr.testing.assert_identical(odxcorr.sweep(short(**FAST), VARY, workers=1, folder=tmp_path), swept)
    assert len(attempts) == 12 - 5
    odxcorr.sweep(short(objects__Lead__radius="2 m", **FAST), VARY | {"seed": [1]}, workers=1, folder=tmp_path)
    assert len(attempts) == 12 - 5 + 4


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.mark.expect("cases_warned")
@pytest.mark.campaign
def test_a_real_cluster_that_loses_a_worker_and_shares_no_disk(tmp_path, monkeypatch):
    odxcorr.simulate(short(**FAST), tmp_path / "files")
    vary, address = {"sensors.antenna.range.noise": [f"{k} m" for k in range(5, 17)]}, free_address()
    # In a new process, as the workers are: the last bit of a kernel's result depends on which caller was loaded first.
    values = f"sensors.antenna.range.noise={','.join(vary['sensors.antenna.range.noise'])}"
    options = "--vary", values, "--workers", 1, "--no-report", "-o", tmp_path / "local"
    assert cli("sweep", tmp_path / "files" / "scenario.toml", *options).returncode == 0
    expected = xr.load_dataset(tmp_path / "local" / "sweep.nc", decode_timedelta=False)
    (elsewhere := tmp_path / "elsewhere").mkdir()
    worker = ["worker", address, "--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
    scheduler = ["scheduler", "--host", address, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"cwd": elsewhere, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *words], **quiet) for words in (scheduler, worker, worker)
    ]
    try:
        from distributed import Client

        with Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        monkeypatch.chdir(tmp_path)  # the scenario's files have paths that lead nowhere from the workers' folder
        odxcorr.sweep(
            "files/scenario.toml",
            vary,
            folder=tmp_path / "cluster",
            report=False,
            scheduler=address,
            progress=lambda *_: processes[1].kill(),
        )
    finally:
        for process in processes:
            process.kill()
            process.wait()
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "cluster" / "sweep.nc", decode_timedelta=False), expected)


def test_an_unreachable_scheduler_is_a_clear_error():
    with pytest.raises(odxcorr.InputError, match="cannot be reached"):
        odxcorr.sweep(short(), {"seed": [1]}, scheduler=free_address())


def test_a_failed_point_is_recorded_and_brackets_do_not_split(tmp_path):
    vary = "objects.Wing.orbit.miss=[2, 12, 0] m,[900, 0, 0] km", "conjunction.spans=[30 h],[31 h, 30 h]"
    done = cli(
        "sweep", EXAMPLE, "--vary", vary[0], "--vary", vary[1], "--covariance-only", "--workers", 1, "-o", tmp_path
    )
    outcome = xr.load_dataset(tmp_path / "sweep.nc")
    assert done.returncode == 0 and "2 of 4 points failed" in done.stderr and "never meet" in outcome.error.values[1, 0]
    assert np.isfinite(outcome.pc.values[..., 0, :, 0]).tolist() == [[[True, False], [True, True]], [[False] * 2] * 2]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"sead": [1]}, "seed"),
        ({"objects.Lead.radius": ["1 m", "2 kg"]}, "kg"),
        ({"seed": [1, 1]}, "twice"),
        ({"seed": []}, "has 0"),
    ],
)
def test_a_bad_key_or_value_is_refused_before_any_work(vary, message):
    with pytest.raises(odxcorr.InputError, match=message):
        odxcorr.sweep(short(), vary, progress=lambda *_: pytest.fail("work began"))
