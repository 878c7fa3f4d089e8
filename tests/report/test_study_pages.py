"""What the pages of the studies say. Most cases put known numbers into the datasets that a release has stored."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import chi2

import odxcorr
from odxcorr.conjunction.pc_forecast import PcForecast
from odxcorr.datasets.forecast_view import overlapping
from odxcorr.datasets.realism import error_variables, realism_dataset
from odxcorr.report.sections import sections
from odxcorr.studies import plan_search
from odxcorr.text.sweep import sweep_table
from tests.support import ROOT

RELEASE = Path(__file__).parents[1] / "promises" / "461d12f"
DENSITY = ROOT / "data" / "examples" / "density.toml"
KEY = "sensors.antenna.range.noise"  # which the stored sweep varies


def stored(name):
    return xr.load_dataset(RELEASE / name / f"{name}.nc", decode_timedelta=False)


def page(name, dataset):
    """Return a page's sections, after checking what holds for every study."""
    parts = list(sections({name: dataset}))
    assert parts[0].headline and parts[0].when and parts[0].rests_on and parts[0].terms
    for part in parts:
        assert all(picture.caption for picture in part.pictures)
        assert all(len(set(table.header)) == len(table.header) for table in part.tables)
        words = " ".join([part.headline, *(text for _, text in part.explanation), *map(str, part.tables)])
        assert not re.search(r"\bnan\b|e-(3[1-9]|[4-9]\d|\d{3})\b", words)
    return parts


def drawn(picture):
    return picture.panels[0](Figure().subplots())


def swept(labels, pc=1e-3):
    """Return a sweep over these labels and the spans 1 h and 6 h, with the same Pc in every case."""
    sweep = stored("sweep").isel({KEY: [0] * len(labels)}).assign_coords({KEY: labels, "span": [3600.0, 21600.0]})
    return sweep.assign(pc=xr.full_like(sweep.pc, pc)).assign_attrs(covariance_only=1, threshold=1e-4)


def test_a_sweep_names_and_marks_where_the_decision_changes():
    sweep = swept(["a", "b", "c"])
    sweep.pc[1, 0, 1] = [2e-4, 5e-5]
    sweep.pc[0, 0, 0] = [1.1e-4, 9e-5]  # the decision changes here too, but only one row has a star
    sweep.pc[2, 0, 0] = [1e-20, 1e-9]  # a far larger factor, which nobody would act on
    opening, cases = page("sweep", sweep)
    assert f"matter most with {KEY} = b, at the 6 h span" in opening.headline and "miss a risk" in opening.headline
    assert f"lowest with {KEY} = c, at the 1 h span" in opening.when and "covariance-only" in opening.when
    (row,) = (cases.tables[0].rows[r] for r in cases.tables[0].marked)
    assert (
        row[:2] == ["b", "6 h"] and row[4] == "4" and float(row[5]) == pytest.approx(sweep.miss.values[1, 0, 1], 0.01)
    )
    heat_map, curves = map(drawn, opening.pictures)
    assert heat_map.patches[0].get_center().tolist() == [1, 1]
    assert_allclose(next(line for line in curves.lines if line.get_label() == "matters most").get_xydata(), [[1, 4]])


def test_a_sweeps_map_is_at_the_span_that_matters_most():
    sweep = swept(["a", "b"]).expand_dims(seed=[1, 2]).copy(deep=True).assign_attrs(varied=f"seed\n{KEY}")
    sweep.pc[1, 0, 0, 1, 0] = 3e-3
    ax = drawn(page("sweep", sweep)[0].pictures[0])
    assert "6 h" in ax.get_title() and 10 ** ax.images[0].get_array().max() == pytest.approx(3)


def test_a_long_sweep_drops_no_case_in_silence():
    sweep = swept([f"v{k}" for k in range(60)])
    sweep.pc[59, 0, 1, 0] = 5e-3
    assert len(page("sweep", sweep)[1].tables[0].rows) == 120
    printed = sweep_table(sweep)
    assert f"leaves out {120 - len(printed.rows)} cases" in str(printed) and printed.rows[-1][:2] == ["v59", "6 h"]


@pytest.mark.parametrize(("pc", "words"), [(0.0, "No case has a Pc above"), (np.nan, "nothing to compare")])
def test_a_sweep_without_a_ratio(pc, words):
    assert words in page("sweep", swept(["a", "b"], pc))[0].headline


def test_a_pc_of_zero_gives_a_bound_on_the_ratio():
    sweep = swept(["a", "b"], 2e-3)
    sweep.pc[0, 0, 0, 0] = 0
    assert "a ratio of under 1e-27. Ignoring them would raise a false alarm" in page("sweep", sweep)[0].headline


def test_a_vector_that_varies_in_one_component_gets_a_numeric_axis():
    ax = odxcorr.plot.sweep_curves(
        swept(["[2, 40, 0] m", "['2 m', '5 m', '0 m']", "[0.002, 0.01, 0] km"]), Figure().gca()
    )
    assert_allclose(ax.lines[1].get_xdata(), [5, 10, 40])
    assert ax.get_xlabel().endswith("component 2 (m)")
    ax = odxcorr.plot.sweep_curves(swept(["[2, 40, 0] m", "[3, 5, 0] m"]), Figure().gca())
    assert ax.get_xticklabels()[0].get_text() == "[2, 40, 0] m"


@pytest.mark.campaign
def test_the_density_example_over_its_sigma_and_a_radius():
    vary = {"forces.density_error.sigma": [0.05, 0.1, 0.25, 0.5], "objects.Wing.radius": ["0.5 m", "1 m", "3 m"]}
    sweep = odxcorr.sweep(DENSITY, vary, covariance_only=True, workers=1)
    ratio = sweep.pc[..., 0] / sweep.pc[..., 1]
    sigma = vary["forces.density_error.sigma"][np.unravel_index(ratio.values.argmax(), ratio.shape)[0]]
    opening, cases = page("sweep", sweep)
    assert f"sigma = {sigma:g} and" in opening.headline and len(cases.tables[0].rows) == 48
    assert f"a ratio of {ratio.max():.3g}" in opening.headline


def simulated(factor_with, factor_without):
    """Return a test of two runs whose mean NEES are those of errors so many times the sigmas."""
    nees = np.multiply.outer([0.5, 1.5], np.outer([3, 12, 2], [factor_with**2, factor_without**2]))[:, :, None, None]
    errors = realism_dataset(error_variables(nees), [1, 2], [["A", "B"]], [3600.0])
    innovations = stored("realism")[["used", "rejected", "innovation_rms", "innovation_verdict"]]
    return errors.merge(innovations)


def test_two_runs_say_what_they_cannot_exclude():
    (opening,) = page("realism", simulated(1, 3))
    low, high = np.sqrt(6 / chi2.ppf([0.995, 0.005], 6))
    assert f"cannot exclude true errors of {low:.2f} to {high:.2f} times" in opening.headline
    assert f"{1 / high:.2f} to {1 / low:.2f} times" in opening.when
    assert "weak evidence" in opening.headline and "realistic" not in opening.headline
    assert "Without cross terms, it fails in 1 of 1 case (too small)" in opening.headline
    table = opening.tables[0]
    assert [(table.header[c], table.rows[r][c]) for r, c in table.marked] == [("covariance\nwithout", "too small")]


def test_a_failure_of_the_whole_states_is_in_the_headline():
    realism = simulated(1, 3)
    for verdict, is_named in (("too small", True), ("realistic", False)):
        realism.verdict.loc[{"quantity": "joint"}] = verdict
        assert ("two whole states" in page("realism", realism)[0].headline) == is_named


def test_a_budgets_text_and_figures_name_the_same_leaders():
    budget = stored("budget")
    short, long = np.argsort(budget.span.values)
    variance, cross = xr.zeros_like(budget.relative_variance), xr.zeros_like(budget.cross_variance)
    variance[:3, 0, short, 0], variance[:3, 0, long, 0], cross[2, 0, :, 0] = [6, 3, 1], [2, 7, 1], 1000
    (opening,) = page("budget", budget.assign(relative_variance=variance, cross_variance=cross))
    first, second, shared = budget.source.values[:3]
    assert f"comes from {first} (60%). The leader changes with the span" in opening.headline
    assert re.search(rf"{second} at [\w ]+ \(70%\)", opening.headline) and f"{shared} would seem" in opening.why
    for picture, name, share in zip(opening.pictures, (first, second), (60, 70), strict=True):
        ax = drawn(picture)
        assert ax.get_yticklabels()[0].get_text() == name and ax.patches[0].get_width() == pytest.approx(share)
        assert max(bar.get_width() for bar in ax.patches) <= 100


@pytest.mark.expect("tracker_idle")
def test_a_forecast_recommends_passes_that_one_antenna_can_fly():
    scenario = odxcorr.load_scenario(DENSITY, {"start": "2025-06-11T04:00:00Z", "conjunction.spans": ["2 h"]})
    forecast = odxcorr.forecast(scenario, 2, "2025-06-11T11:00:00Z")
    opening = page("forecast", forecast)[0]
    assert all(words in opening.when for words in ("TCA is 2025-06-11 12:00", "10:00:00 UTC", "11:00:00 UTC"))
    best, flown = (forecast.isel({"pass": forecast.uses.values[k]}) for k in (0, int(forecast.clash.argmin("plan"))))
    assert set(best.pass_tracker.values) == {"Svalbard"} and best.pass_start.max() < best.pass_stop.min()
    assert "Plan 1 ranks higher" in opening.headline and "Svalbard on two objects at once" in opening.headline
    assert len(set(flown.pass_tracker.values)) == flown.sizes["pass"]
    for tracker, target, start in zip(
        *(flown[f"pass_{x}"].values for x in ("tracker", "object", "start")), strict=True
    ):
        assert f"{tracker} on {target} from {str(start)[:19].replace('T', ' ')} to" in opening.headline
    assert list(opening.tables[0].marked)[:2] == [0, 1] and not re.search(r"\d \+ \d", str(opening.tables))


def test_a_greedy_search_also_follows_the_plans_that_can_be_flown(monkeypatch):
    monkeypatch.setattr(plan_search, "_EXHAUSTIVE", 1)
    gains, overlaps = [0.4, 0.3, 0.1, 0.05, 0.01], overlapping(list("AAABC"), [0, 5, 20, 0, 0], [9, 12, 29, 9, 9])
    assert np.argwhere(overlaps).tolist() == [[0, 1], [1, 0]]

    def evaluate(plan):
        below = sum(gains[k] for k in plan)
        return PcForecast(below, 0.0, np.zeros(5), np.full(2, 1 - below))

    tried = plan_search.ranked(plan_search.search_plans(evaluate, overlaps, 3, lambda *_: None)[0])
    assert next(iter(tried)) == (0, 1, 2) and (0, 2, 3) in tried


@pytest.mark.parametrize("name", ["sweep", "realism", "budget", "forecast"])
def test_a_released_dataset_gets_the_whole_opening(name):
    assert len(page(name, stored(name))[0].explanation) == 4
