"""A fleet's text, summary and page, on made-up datasets whose counts are known."""

import json

import numpy as np
import pytest
import xarray as xr

import odxcorr
from odxcorr.datasets.fleet import fleet_estimate_dataset
from odxcorr.state_layout import StateLayout
from odxcorr.text.run import describe_run
from tests.support import short

pytestmark = pytest.mark.expect("tracker_idle", "other_approach")  # of the short example


@pytest.fixture(scope="module")
def template():
    return odxcorr.run(short())


def fleet_result(template, objects, events):
    """Return a result in which event 5 is the riskiest, 3 pass only with cross terms, 40 only without, 2 have no Pc."""
    rng, names = np.random.default_rng(1), np.array([f"Shell-1-{k + 1}" for k in range(objects)])
    pc = 10 ** rng.uniform(-30, -5, (events, 2, 2))
    if events:
        pc[5], pc[10:13], pc[20:60], pc[70:72] = (0.02, 0.03), (2e-4, 1e-6), (1e-9, 1e-3), np.nan
    first = np.arange(events) % (objects - 1)
    conjunction = template.conjunction.isel(event=np.zeros(events, int)).assign_coords(
        event=np.arange(events), object_1=("event", names[first]), object_2=("event", names[first + 1])
    )
    conjunction["pc"].values, conjunction["correlation"].values = pc, rng.beta(5, 2, (events, 2))
    states = np.tile([7e6, 0, 0, 0, 7.5e3, 0], (1, objects))
    covariances = np.diag([1.0, 100, 4, 1, 1, 1]) * (1 + np.arange(objects) / (objects - 1))[None, :, None, None] ** 2
    covariances[0, objects // 2] = np.nan  # the middle one, so that the median stays 1.5
    estimate = fleet_estimate_dataset(
        StateLayout(names),
        template.estimate.time.values[-1:],
        states,
        states,
        covariances,
        None,
        np.zeros((objects, 3)),
    )
    attrs = template.conjunction.attrs | {"engine": "fleet", "scenario": "# a line\n" * 30 * objects}
    datasets = estimate, template.residuals, xr.Dataset(), conjunction
    return odxcorr.Result(*(dataset.assign_attrs(attrs) for dataset in datasets), campaign=None)


def text_of(result):
    return describe_run(result.estimate, result.residuals, result.conjunction, result.window)


@pytest.mark.parametrize(("objects", "events"), [(101, 1000), pytest.param(5001, 100_000, marks=pytest.mark.campaign)])
def test_a_large_fleet_is_counted_in_full_and_listed_in_part(template, tmp_path, objects, events):
    result = fleet_result(template, objects, events)
    text = text_of(result)
    assert " ".join(text.split()).startswith(
        f"Of {events:,} events among {objects:,} objects, 4 reach the threshold of 0.0001 with cross terms, at the 90 "
        "min span. Ignoring the cross terms would miss 3 of these and raise 40 false alarms. Pc is withheld for 2 "
        "events: see the warnings. For the riskiest, Shell-1-6 and Shell-1-7 at"
    )
    assert f"The 10 riskiest of {events:,} events" in text and "by the greater Pc (5 of 40)" in text
    assert [line.split()[3] for line in text.splitlines() if line.startswith("Shell")][:4] == ["5", "10", "11", "12"]
    assert len(text.splitlines()) < 70 and len(repr(result).splitlines()) < 40

    summary = result.summary()
    assert len(json.dumps(summary, indent=2, allow_nan=False)) < 600_000
    assert len(summary["conjunctions"]) == 200 and summary["fleet"]["events_left_out"] == events - 100
    listed = [record["with_cross"]["pc"] for record in summary["conjunctions"] if record["span_s"] == 5400]
    assert sorted(listed)[-4:] == [2e-4, 2e-4, 2e-4, 0.02]
    counts = summary["fleet"]["spans"][1]
    assert list(counts.values())[:-1] == [5400, 4, 41, 3, 40, 2]
    assert summary["fleet"]["objects_without_orbit"] == 1
    assert summary["fleet"]["median_sigma_m"] == pytest.approx({"radial": 1.5, "transverse": 15, "normal": 3})

    page = odxcorr.write_report(result, tmp_path / "report.html").read_text()
    assert len(page.encode()) < 600_000 and page.count("<figure>") == 6
    assert f"The 10 least certain of {objects:,} objects" in page and f"<td>Shell-1-{objects}</td>" in page


def test_without_events_the_orbits_are_the_answer(template):
    result = fleet_result(template, 101, 0)
    assert text_of(result).startswith("The median position sigmas of 100 objects at the last data are 1.50 m radial")
    assert result.summary()["conjunctions"] == [] and "median" in result._repr_html_()


def test_a_fleet_without_any_pc_says_so(template, tmp_path):
    result = fleet_result(template, 3, 80)
    result.conjunction["pc"].values[:] = np.nan
    assert text_of(result).startswith("Of 80 events among 3 objects, none has a Pc")
    assert "No event has a Pc." in odxcorr.write_report(result.conjunction, tmp_path / "report.html").read_text()
