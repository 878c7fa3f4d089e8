import json
import os
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from odxcorr.cli import shared_work
from tests.support import cli

pytestmark = pytest.mark.expect("tracker_idle", "other_approach")  # of the short example


def test_a_runs_file_and_a_joint_covariance_give_the_runs_probabilities(result, tmp_path):
    result.save(tmp_path / "run")
    at = result.conjunction.isel(event=0, span=1)
    joint = {"states": at.state.values.reshape(2, 6).tolist(), "covariance": at.covariance.values.tolist()}
    (tmp_path / "joint.json").write_text(json.dumps(joint | {"hbr_m": 2.5}))
    done = cli("pc", "run/conjunction.nc", "joint.json", "--json", "--max-correlation", "0.99", cwd=tmp_path)
    records = json.loads(done.stdout)
    pcs = [[record[side]["pc"] for side in ("with_cross", "without_cross")] for record in records]
    assert done.returncode == 0 and [record["span_s"] for record in records] == [14400, 5400, None]
    assert_allclose(pcs, result.conjunction.pc.values[0, [0, 1, 1]], rtol=1e-8)
    assert all(r["pc_bounds"][0] <= pc[0] <= r["pc_bounds"][1] for r, pc in zip(records, pcs, strict=True))
    assert "the file's hbr_m" in cli("pc", "joint.json", cwd=tmp_path).stdout


def test_one_bad_file_does_not_stop_the_others(tmp_path):
    joint = {"states": [[7e6, 0, 0, 0, 7546, 0], [7e6 + 50, 0, 0, 0, 0, 7546]], "covariance": np.eye(12).tolist()}
    (tmp_path / "a.cdm").write_text("CCSDS_CDM_VERS = 1.0\nTCA = never\n")
    (tmp_path / "b.json").write_text(json.dumps(joint))
    (tmp_path / "c.json").write_text(json.dumps(joint | {"hbr_m": 48}))
    done = cli("pc", tmp_path, "--json")
    broken, no_radius, good = json.loads(done.stdout)
    assert done.returncode == 2 and "a.cdm: line 2: TCA" in broken["error"] and "--hbr" in no_radius["error"]
    assert 0.05 < good["with_cross"]["pc"] < 0.1


def test_a_message_that_the_method_refuses_leaves_its_batch_in_order(tmp_path):
    for k, speed in enumerate([100, 200, 0, 300]):
        states = [[7e6, 0, 0, 0, 7546, 0], [7e6 + 50, 0, 0, 0, 7546, speed]]
        joint = {"states": states, "covariance": np.diag(([100.0] * 3 + [1e-6] * 3) * 2).tolist(), "hbr_m": 10}
        (tmp_path / f"{k}.json").write_text(json.dumps(joint))
    records = json.loads(cli("pc", tmp_path, "--json", "--method", "exact2d").stdout)
    assert [record.get("relative_speed_m_s") for record in records] == [100, 200, None, 300]
    assert [record["file"][-6:] for record in records] == ["0.json", "1.json", "2.json", "3.json"]
    assert "2.json: the relative speed is zero" in records[2]["error"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_shared_jobs_keep_their_order_and_outlive_a_failed_copy(monkeypatch):
    monkeypatch.setattr(shared_work, "can_fork", lambda: True)
    monkeypatch.setenv("ODXCORR_THREADS", "2")
    parent = os.getpid()

    def work(job):
        if job == 3 and os.getpid() != parent:
            raise MemoryError
        return job, os.getpid() == parent

    with shared_work.shared(work, range(6)) as results:
        assert list(results) == [(job, job != 1) for job in range(6)]
