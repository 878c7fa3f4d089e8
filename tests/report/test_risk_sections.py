"""What the pages of `run` and `pc` say and show, against what their datasets hold."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import odxcorr
from odxcorr.assessment.request import make_request
from odxcorr.cli.pc import assess_paths
from odxcorr.estimation.cross_sources import split_cross_covariance
from odxcorr.estimation.linearization import joint_stm, steps
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.report import page
from odxcorr.report.risk import risk_sections
from odxcorr.report.table_layout import table_layout
from odxcorr.text.cause import explain_event
from odxcorr.text.numbers import format_number, format_probability, format_utc
from odxcorr.text.opening import burn_advice
from tests.support import bundled, shared, short

pytestmark = pytest.mark.expect("tracker_idle", "other_approach")  # of the short example
RELEASED = Path(__file__).parents[1] / "promises" / "461d12f"


def column(table, name):
    return [row[table.header.index(name)] for row in table.rows]


def drawn(picture):
    return picture.panels[0](Figure().subplots())


@pytest.fixture(scope="module")
def pearls():
    return odxcorr.run(odxcorr.load_scenario(bundled("pearls"), {"objects.C": None, "objects.D": None}))


def test_a_run_opens_with_its_time_its_reason_and_its_assumptions(result):
    (section,) = risk_sections(result._datasets)
    case = result.conjunction.sortby("span").isel(event=0, span=0)
    for value in (format_utc(case.tca.values), f"{format_number(float(case.relative_speed))} m/s"):
        assert value in section.when
    correlation, *sigmas = map(
        float, re.search(r"are (\S+) correlated\D+([\d.]+) m\D+([\d.]+) m", section.why).groups()
    )
    expected = case.sigma_minor * (case.aspect_ratio if "longer axis" in section.why else 1)
    assert correlation == pytest.approx(float(case.correlation), abs=0.005)
    np.testing.assert_allclose(sigmas, expected, rtol=0.005)
    for words in ("simulated with seed", "gravity to degree", "density error of", f"radius is {float(case.hbr):g} m"):
        assert words in section.rests_on
    assert "odxcorr budget" in section.next_steps and {"cross terms", "span"} <= set(section.terms)
    assert "goes" in section.why and "crosslink" in section.why
    np.testing.assert_allclose(result.prediction.cross_source.sum("source"), case.covariance[:3, 6:9], atol=1e-9)


@pytest.mark.parametrize(
    ("miss", "correlation", "words"),
    [
        (60, 0.75, "is 14.1 m, not 28.3 m|4.24 sigmas, not 2.12|lower Pc"),
        (3, 0.75, "4.00 times smaller in area|raise Pc"),
        (60, -0.75, "add up in the miss|within easier reach|raise Pc"),
        (3, -0.75, "1.75 times larger in area|lower Pc"),
        (60, 0, "0.00 correlated|much the same"),
    ],
)
def test_the_reason_follows_from_the_geometry(miss, correlation, words):
    """Two spheres of 20 m have a relative sigma of 20 m times the root of 2 (1 - correlation)."""
    states = np.array([[7e6, 0, 0, 0, 7546, 0], [7e6 + miss, 0, 0, 0, 0, 7546]])
    covariance = np.kron([[1, correlation], [correlation, 1]], np.diag([400.0] * 3 + [1e-8] * 3))
    why = explain_event(odxcorr.assess(states, covariance, 1.0), 0)
    assert all(part in why for part in words.split("|")), why


def test_the_parts_are_what_knowing_the_shared_states_would_remove(result):
    """The reference conditions the full covariance by its Schur complement, and maps it with the dense STM."""
    problem, size = result._campaign.problem, result.estimate.sizes["parameter"]
    root = result.estimate.covariance_root.values
    last, known = StateEstimate(problem.time, problem.state, root), [size - 9, size - 2, 14]
    stm = np.eye(size)
    for step in steps(problem.dynamics, last.state.copy(), last.time, last.time + 1500):
        stm = joint_stm(problem.dynamics, step) @ stm
    p = root @ root.T
    removed = p[:, known] @ np.linalg.solve(p[np.ix_(known, known)], p[known])
    whole, parts = split_cross_covariance(problem.dynamics, last, last.time + 1500, (0, 1), known)
    np.testing.assert_allclose(whole, stm[:3] @ p @ stm[6:9].T, rtol=1e-7)
    np.testing.assert_allclose(parts.sum(axis=0), stm[:3] @ removed @ stm[6:9].T, rtol=1e-7)


def test_the_only_shared_source_is_the_one_named(pearls):
    assert "100% goes with the error of the atmosphere's density" in next(risk_sections(pearls._datasets)).why
    ground = odxcorr.run(short(crosslinks=None, forces__density_error=None), covariance_only=True)
    assert set(ground.prediction.source_kind.values) == {"station", "past"}
    (section,) = risk_sections(ground._datasets)
    assert not re.search("density|crosslink", section.why + section.rests_on)
    assert "the seed plays no part" in section.rests_on and "covariance-only" in section.rests_on


def test_a_slow_encounter_is_dated_by_its_peak(pearls):
    whole, events = risk_sections(pearls._datasets)
    window, peaks = pearls.window, pearls.conjunction.peak_time.values[:, 0, 0]
    highest = window.time.values[np.argmax(window.total_rate.values[0, 0])]
    assert np.abs(peaks - highest).min() < np.timedelta64(30, "s")
    assert np.abs(peaks - pearls.conjunction.tca.values[:, 0]).max() > np.timedelta64(10, "m")
    table = events.tables[0]
    numbers = list(map(int, column(table, "event")))
    assert column(table, "peak risk (UTC)") == [format_utc(peak) for peak in peaks[numbers]]
    assert "TCA (UTC)" in table.header and f"most at risk at {format_utc(peaks[numbers[0]])}" in whole.when
    for number, picture in zip(numbers[:2], events.pictures, strict=False):
        assert f"event {number}:" in drawn(picture).get_title() and picture.caption.startswith(f"Event {number},")
    cumulative, rate = map(drawn, whole.pictures)
    assert str(numbers[0]) in [text.get_text() for text in rate.texts] and "UTC" in cumulative.get_xlabel()
    marks = [line.get_xydata()[0] for line in cumulative.lines if line.get_marker() == "D"]
    crossings = window.total_threshold_time.values[0]
    hours = (crossings - window.time.values[0]) / np.timedelta64(1, "h")
    np.testing.assert_allclose(marks, np.c_[hours, [1e-4, 1e-4]])
    assert all(format_utc(time) in whole.headline for time in crossings)


@pytest.mark.parametrize("folder", ["run", "window", "diverged", "covariance_only"])
def test_released_datasets_are_explained_as_far_as_they_allow(folder):
    first = next(risk_sections({file.stem: xr.load_dataset(file) for file in (RELEASED / folder).glob("*.nc")}))
    assert first.when and first.rests_on and "% goes with" not in first.why
    assert bool(first.why) == (folder != "diverged")


def test_a_tiny_hard_body_has_a_mark_of_its_own_size(result):
    tiny = result.conjunction.assign(hbr=result.conjunction.hbr * 1e-6)
    ax = odxcorr.plot.encounter_plane(tiny, Figure().subplots())
    (ring,) = [line for line in ax.lines if line.get_label().startswith("hard body")]
    assert ring.get_markersize() >= 8 and not ring.get_xydata().any() and ax.viewLim.contains(0, 0)


def test_the_riskiest_heads_the_table_and_each_side_is_named(result):
    events = result.conjunction.isel(event=[0] * 4, span=[0]).assign_coords(event=range(4)).copy(deep=True)
    events["pc"].values[:, 0] = [[3e-3, 1e-2], [6e-3, 1e-5], [1e-6, 2e-4], [1e-7, 1e-7]]
    (section,) = risk_sections({"conjunction": events})
    table = section.tables[0]
    assert "is 6.00e-03 with" in section.headline and "above the threshold of 0.0001 with cross" in section.headline
    assert column(table, "event") == list("1023") and list(table.marked) == [0, 1, 2] and "ranked by" in table.note
    assert column(table, "against\n0.0001") == ["above only with", "above", "above only without", "below"]


@pytest.mark.parametrize(
    ("pc", "words"),
    [([1e-3, 1e-9], "finds the smallest"), ([np.nan, 1e-3], "finds the smallest"), ([1e-9, 1e-3], "needs no burn")],
)
def test_a_burn_is_advised_only_where_the_best_pc_calls_for_it(pc, words):
    assert words in burn_advice("avoid", np.array(pc), 1e-4) and not burn_advice("avoid", np.array(pc), 1e-2)


def test_the_page_of_messages_says_what_the_terminal_says(tmp_path, monkeypatch):
    files = sorted(shared("reference", "conjunctions", "real").glob("*.cdm"))[:5]
    monkeypatch.setattr(page, "_draw", lambda picture: "<svg></svg>")  # the figures take all the time
    request = make_request("exact2d", 0, None, None, 0.8, 1.0)
    assert assess_paths(files, request, None, None, False, tmp_path / "page.html")
    text = html.unescape((tmp_path / "page.html").read_text())
    with pytest.warns(odxcorr.OdxcorrWarning):
        messages = odxcorr.assess_file(files, "exact2d", max_correlation=0.8)
    for file, e in zip(files, messages.event.values, strict=True):
        case = messages.isel(event=e, span=0)
        facts = [file.name, case.message_id.item(), format_utc(case.created.values), format_utc(case.tca.values)]
        assert all(fact in text for fact in [*facts, *map(format_probability, case.pc_bounds.values)])
    table, *others = next(risk_sections({"conjunction": messages})).tables
    assert all(table_layout(each).ems <= 77 for each in (table, *others))  # so they are tables at 1200 px, not cards
    order = list(map(int, column(table, "event")))
    best = messages.pc.sel(cross="with").fillna(messages.pc.sel(cross="without")).values[order, 0]
    assert np.all(np.diff(best) <= 0) and messages.diluted.any()
    assert ["diluted" in cell for cell in column(table, "dilution")] == messages.diluted.values[order, 0].any(
        1
    ).tolist()
