"""Events and their history, the message's own Pc, and the correlation of density errors."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import odxcorr
from odxcorr.assessment.events import Approach, Identity, group_events
from odxcorr.assessment.request import make_request
from odxcorr.cli.pc import assess_paths
from odxcorr.conjunction.miss_change import miss_change
from odxcorr.errors import InputError, OdxcorrWarning
from tests.support import MU, shared

RADIUS, SPEED = 7e6, np.sqrt(MU / 7e6)
HEADINGS = np.array([[0, 1.0, 0], [0, 0.6, 0.8]])  # of two circular orbits that cross on the x axis


def crossing(offsets):
    """Return the exact states and time of closest approach of two circles that are moved by RTN offsets (2, 3)."""

    def states(t):
        rows = []
        for (up, ahead, aside), heading in zip(offsets, HEADINGS, strict=True):
            angle = (SPEED * t + ahead) / RADIUS
            outward = np.cos(angle) * np.array([1.0, 0, 0]) + np.sin(angle) * heading
            forward = np.cos(angle) * heading - np.sin(angle) * np.array([1.0, 0, 0])
            rows.append([*(RADIUS + up) * outward + aside * np.cross(outward, forward), *SPEED * forward])
        return np.array(rows)

    t = 0.0
    for _ in range(4):
        position, velocity = np.diff(states(t), axis=0).reshape(2, 3)
        t -= position @ velocity / (velocity @ velocity)
    return states(t), t


def cdm(day, up=30.0, ahead=0.0, later=0.0, swap=False, numbers=(11, 22), sigma=20.0, density=False):
    """Return a message of that day, in which the second object passes `up` metres above the first."""
    states, t = crossing([[0, ahead, 0], [up, ahead, 0]])
    tca = np.datetime64("2025-03-10T04:00:00") + np.timedelta64(round((t + later) * 1e6), "us")
    lines = ["CCSDS_CDM_VERS = 1.0", *[f"CREATION_DATE = 2025-03-0{day}T00:00:00"] * bool(day), f"MESSAGE_ID = M{day}"]
    lines += [f"TCA = {tca}", "COLLISION_PROBABILITY = 0.25", "COMMENT HBR = 10"]
    for place, k in enumerate((1, 0) if swap else (0, 1), 1):
        lines += [f"OBJECT = OBJECT{place}", f"OBJECT_DESIGNATOR = {numbers[k]}", f"OBJECT_NAME = {'AB'[k]}"]
        keys = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
        lines += ["REF_FRAME = GCRF", *(f"{key} = {x / 1e3:.12f}" for key, x in zip(keys, states[k], strict=True))]
        axes, variances = ("R", "T", "N", "RDOT", "TDOT", "NDOT"), [sigma**2, (10 * sigma) ** 2, sigma**2, *[1e-4] * 3]
        lines += [f"C{axes[i]}_{axes[j]} = {variances[i] * (i == j)}" for i in range(6) for j in range(i + 1)]
        if density:
            lines += [
                "COMMENT DCP Density Forecast Uncertainty = 0.2",
                "COMMENT DCP Sensitivity Vector RTN Vel = 0 0 0",
            ]
            lines.append("COMMENT DCP Sensitivity Vector RTN Pos = 0 900 0 [m]")
    return "\n".join(lines) + "\n"


def write(folder, *messages):
    for k, text in enumerate(messages):
        (folder / f"{k}.cdm").write_text(text)
    return folder


def pc(capsys, path, as_json=False, page=None, hbr=None, **options):
    assert assess_paths([Path(path)], make_request("exact2d", 0, None, None, **options), hbr, None, as_json, page)
    printed = capsys.readouterr().out
    return json.loads(printed) if as_json else printed


def test_updates_share_an_event_whatever_their_order_spelling_or_file(tmp_path, capsys):
    newest = cdm(8, up=45, later=2.0, swap=True, numbers=("000000011", "UNKNOWN"))
    others = cdm(6, later=2900) + cdm(6, numbers=(11, 23))  # half an orbit on, and another object of the same name
    records = pc(capsys, write(tmp_path, cdm(7, up=40, later=0.5), newest, cdm(5) + cdm(6, up=35), cdm(5)), True)
    assert [r["event"] for r in records] == [0] * 5
    assert [r["update_number"] for r in records] == [2, 3, 0, 1, 0]
    assert [r["newest"] for r in records] == [False, True, False, False, False]
    assert [r["duplicate"] for r in records] == [False] * 4 + [True]
    assert [records[1][key] for key in ("created", "message_id", "stated_pc")] == [
        "2025-03-08T00:00:00.000000Z",
        "M8",
        0.25,
    ]
    assert_allclose(records[1]["jump_sigmas"], 5 / np.hypot(20, 20), rtol=1e-4)
    dataset = odxcorr.assess_file(write(tmp_path, cdm(7), others), "exact2d")
    assert dataset.event_id.values.tolist() == [0, 1, 2, 0, 0, 0] and dataset.event.values.tolist() == list(range(6))


@pytest.mark.expect("update_jump")
def test_the_terminal_the_page_and_the_plot_lead_with_the_newest_and_mark_a_jump(tmp_path, capsys):
    (folder := tmp_path / "messages").mkdir()
    write(folder, cdm(8, up=190, density=True), *(cdm(day, up=25 + day, density=True) for day in (5, 6, 7)))
    text = pc(capsys, folder, page=tmp_path / "page.html")
    page = re.sub("<[^>]*>", "", (tmp_path / "page.html").read_text())
    assert text.index("Miss 190 m") < text.index("History of A and B") and "5.6 !" in text
    for shown in (text, page):
        assert "4 approaches" not in shown and "4 messages" in shown and "wholly shared" in shown
    with pytest.warns(OdxcorrWarning, match="jumped by 158 m"):
        dataset = odxcorr.assess_file(folder, "exact2d")
    assert f"{dataset.pc.values[0, 0, 0]:.2e} with cross terms" in page
    miss, jump = odxcorr.plot.event_history(dataset, Figure().subplots(), quantity="miss").lines
    assert_allclose(miss.get_xydata(), [[-124, 30], [-100, 31], [-76, 32], [-52, 190]], atol=1e-3)
    assert_allclose(jump.get_xdata(), -52)
    with pytest.raises(InputError, match="no event_id"):
        odxcorr.plot.event_history(dataset, event_id=1)


def test_a_message_without_a_date_is_not_taken_for_the_newest(tmp_path, capsys):
    dated, undated = pc(capsys, write(tmp_path, cdm(5), cdm(0, up=900)), True)
    assert dated["newest"] and dated["jump_sigmas"] is None and undated["created"] is None
    assert [(d["code"], d["severity"]) for d in undated["diagnostics"]] == [("update_undated", "note")]


@pytest.mark.expect("tracker_idle", "other_approach")
def test_the_exported_spans_of_a_run_make_a_consistent_history(result, tmp_path, capsys):
    for name, span in (("a.cdm", "90 min"), ("b.cdm", "4 h")):
        odxcorr.export(result, "cdm", tmp_path / name, span=span)
    short, long = pc(capsys, tmp_path, True)
    assert short["event"] == long["event"] and short["newest"] and short["jump_sigmas"] < 4
    assert short["cross_assumption"] is None and short["stated_square_m"] is None


@seed(16)
@settings(max_examples=30, deadline=None)
@given(
    st.lists(st.tuples(st.integers(1, 3), st.integers(4, 5), st.integers(0, 2), st.floats(-300, 300), st.booleans()))
)
def test_grouping_is_by_pair_and_half_orbit(rows):
    approaches = []
    for first, second, node, shift, swap in rows:
        pair = Identity(str(first), "", "DEB"), Identity(str(second), "", "DEB")
        approaches.append(Approach(pair[::-1] if swap else pair, 2800 * node + shift, 5600))
    expected = {tuple(k for k, other in enumerate(rows) if other[:3] == row[:3]) for row in rows}
    events = group_events(approaches)
    assert {tuple(k for k, _ in event) for event in events} == expected
    assert all(len({rows[k][4] ^ swapped for k, swapped in event}) == 1 for event in events)


@pytest.mark.parametrize("count", [300, pytest.param(20_000, marks=pytest.mark.campaign)])
def test_consistent_updates_seldom_jump_though_the_orbits_curve(count):
    """The later estimate is the truth, which is the worst case: the squared jump is then chi-square with 2 degrees."""
    sigmas = np.array([[5.0, 300, 5], [10, 30e3, 10]])
    earlier, _ = crossing(np.zeros((2, 3)))
    axes = [np.array([[1, 0, 0], heading, np.cross([1, 0, 0], heading)]) for heading in HEADINGS]
    covariance = sum(a.T @ np.diag(s**2) @ a for a, s in zip(axes, sigmas, strict=True))
    draws = np.random.default_rng(16).normal(size=(count, 2, 3)) * sigmas
    jumps = np.array([miss_change(earlier, *crossing(offsets), covariance)[1] for offsets in draws])
    assert np.sum(jumps > 4) <= 3.4e-4 * count + 3 * np.sqrt(3.4e-4 * count)  # three sigmas of a Poisson count
    assert 1.2 < np.mean(jumps**2) < 2 + 6 / np.sqrt(count)  # below 2, since the smaller of two measures counts


def test_a_burn_of_two_centimetres_a_second_is_a_jump():
    def fly(state, seconds):
        def slope(_, y):
            return [*y[3:], *-MU * y[:3] / np.linalg.norm(y[:3]) ** 3]

        return solve_ivp(slope, (0, seconds), state, "DOP853", rtol=1e-11, atol=1e-6).y[:, -1]

    earlier, _ = crossing([[0, 0, 0], [30, 0, 0]])
    before = fly(earlier[0], -14_570)  # two and a half orbits
    coasted, burnt = (fly(before * np.repeat([1, 1 + dv / SPEED], 3), 14_570) for dv in (0, 0.02))
    covariance = np.diag([20.0, 100, 100]) ** 2
    assert miss_change(earlier, np.array([coasted, earlier[1]]), 0, covariance)[1] < 0.01
    metres, sigmas = miss_change(earlier, np.array([burnt, earlier[1]]), 0, covariance)
    # By Clohessy and Wiltshire it is 4 dv / n higher and 3 dv t behind, and the plane holds sqrt(0.8) of the latter.
    assert_allclose(metres, np.hypot(0.08 * RADIUS / SPEED, 0.06 * 14_570 * np.sqrt(0.8)), rtol=2e-3)
    assert sigmas > 4


@pytest.mark.parametrize("name", ["conjunctions/space_track_record.json", "formats/cdm/ION_SCV8_vs_STARLINK_1233.txt"])
def test_the_space_forces_pc_is_that_of_the_square(name, capsys):
    path = shared("reference", *name.split("/"))
    assert "square of half-side 10 m" in (text := pc(capsys, path)) and "whole gap" in text
    assert "square of half-side 10 m" in (text := pc(capsys, path, hbr=20)) and "whole gap" not in text


def test_no_square_is_claimed_for_a_disc_or_for_another_gap(tmp_path, capsys):
    cara = shared("reference", "conjunctions", "real", "000037849_conj_000013512_20210612_084905_20210611_062043.cdm")
    same_area = 6 * np.sqrt(np.pi) / 2  # the half-side of the square that is as large as the message's disc
    for text in (pc(capsys, cara), pc(capsys, cara, hbr=same_area), pc(capsys, write(tmp_path, cdm(5)))):
        assert "own Pc" in text and "square" not in text


@pytest.mark.parametrize("rho", [1, 0.9, 0])
def test_the_density_correlation_scales_the_cross_block_alone(rho, tmp_path):
    dataset = odxcorr.assess_file(write(tmp_path, cdm(5, density=True)), "exact2d", density_correlation=rho)
    covariance = dataset.covariance.values[0, 0]
    assert_allclose(covariance[:3, 6:9], rho * 180**2 * np.outer(*HEADINGS), atol=1e-6)
    assert_allclose(np.diag(covariance)[:3], [400, 40_000, 400])
    assert dataset.density_correlation == rho and ("wholly shared" in dataset.cross_assumption.item()) == (rho == 1)
    assert dataset.warnings.item() == ""


@pytest.mark.parametrize("rho", [1.01, -0.1, np.nan])
def test_a_density_correlation_out_of_range_is_refused(rho):
    with pytest.raises(InputError, match=r"density.correlation"):
        odxcorr.assess_file("any.cdm", density_correlation=rho)
