import itertools
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import psutil
import pytest
import xarray as xr

import odxcorr
from odxcorr.pipeline import executor
from odxcorr.scenario.loading import config_of
from odxcorr.studies import realism, sweep
from tests.support import short

pytestmark = pytest.mark.expect("tracker_idle", "other_approach")  # of the short example

STUDIES = {
    sweep: lambda: odxcorr.sweep(short(), {"seed": [1, 2]}, workers=1),
    realism: lambda: odxcorr.realism(short(), 2, workers=1),
}


def fail_with_seed_2(monkeypatch, module, error):
    filter_spans = module.filter_spans

    def failing(config, *arguments, **options):
        if config.seed == 2:
            raise error
        return filter_spans(config, *arguments, **options)

    monkeypatch.setattr(module, "filter_spans", failing)


@pytest.mark.parametrize("module", STUDIES)
@pytest.mark.parametrize("error", [ValueError, ZeroDivisionError, np.linalg.LinAlgError])
def test_a_bug_in_one_case_is_raised(monkeypatch, module, error):
    fail_with_seed_2(monkeypatch, module, error("a bug"))
    with pytest.raises(error, match="a bug") as raised:
        STUDIES[module]()
    assert raised.type is error


@pytest.mark.parametrize("module", STUDIES)
def test_bad_input_in_one_case_is_recorded(monkeypatch, module):
    fail_with_seed_2(monkeypatch, module, odxcorr.InputError("bad input"))
    with pytest.warns(odxcorr.OdxcorrWarning):
        assert STUDIES[module]().error.values.tolist() == ["", "bad input"]


@pytest.mark.parametrize(("seconds", "workers", "here"), [(0.1, None, 20), (1.0, None, 2), (0.1, 2, 0)])
def test_workers_start_only_if_they_save_time_or_are_asked_for(monkeypatch, seconds, workers, here):
    done, clock = [], itertools.count(0, seconds)
    monkeypatch.setenv("ODXCORR_THREADS", "2")
    monkeypatch.setattr(executor, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    monkeypatch.setattr(executor, "_attempt", lambda *case: b"")
    monkeypatch.setattr(executor, "_client", Mock(side_effect=InterruptedError))
    with suppress(InterruptedError):
        done.extend(executor.Executor(sweep._point, None, None, workers, None, quick=True).results([None] * 20, 20))
    assert [number for number, _ in done] == list(range(here))
    assert executor._client.called == (here < 20)


def test_local_processes_listen_only_for_each_other_and_pass_a_bug_on():
    def listening(processes):
        connections = (connection for process in processes for connection in process.net_connections())
        return {f"tcp://{c.laddr.ip}:{c.laddr.port}" for c in connections if c.status == "LISTEN"}

    def work(config, setting):
        return xr.Dataset({"number": int("a bug")})

    here, main = psutil.Process(), sys.modules["__main__"]
    before = listening([here, *here.children(recursive=True)])
    with executor._client(1, None) as client:
        assert sys.modules["__main__"] is main
        info = client.scheduler_info()
        ((address, worker),) = info["workers"].items()
        opened = listening([here, *here.children(recursive=True)]) - before
        assert opened == {info["address"], address, worker["nanny"]}
        work.__module__ = "absent"
        study = executor.Executor(work, None, None, None, info["address"])
        with pytest.raises(ValueError, match="a bug"):
            list(study.results([config_of(short())], 1))


UNGUARDED = """
import psutil
from odxcorr.pipeline import executor

with open("starts.txt", "a") as log:
    print("started", file=log)
with executor._client(2, None) as client:
    client.wait_for_workers(2)
    print(client.submit(abs, -7).result())
    cluster = psutil.Process().children(recursive=True)
print(sum(process.status() != psutil.STATUS_ZOMBIE for process in psutil.wait_procs(cluster, timeout=3)[1]))
"""


def test_a_script_without_a_main_guard_runs_once_and_leaves_no_process(tmp_path):
    (tmp_path / "study.py").write_text(UNGUARDED)
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.stdout.split(), done.stderr) == (["7", "0"], "")
    assert (tmp_path / "starts.txt").read_text() == "started\n"


def test_a_workers_threads_take_the_digest_of_the_source_in_turn(monkeypatch):
    inside, counts = [], []

    def slow_digest(module):
        inside.append(module)
        time.sleep(0.02)
        counts.append(len(inside))
        return inside.pop()

    monkeypatch.setattr(executor, "source_digest", slow_digest)
    monkeypatch.setattr(executor, "_attempt", lambda *case: b"")
    monkeypatch.setenv("ODXCORR_THREADS", "1")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: executor._run_case_on_worker(__name__, slow_digest, None, None), range(3)))
    assert counts == [1, 1, 1]
