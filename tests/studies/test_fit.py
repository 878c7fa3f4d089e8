"""`fit` on simulated campaigns with known values, and the scenario that it writes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import odxcorr
from odxcorr.datasets.diagnostics import of_dataset
from odxcorr.datasets.realism import realism_summary
from odxcorr.estimation import likelihood_search
from odxcorr.scenario.error_keys import error_keys
from tests.studies.fits import assuming, radars
from tests.studies.hindcasts import as_real, at, pair

pytestmark = pytest.mark.expect("keys_undetermined", "fit_changes_simulation", "innovations_only")

NOISES = "*.gnss.noise"
WRONG = {
    "forces.density_error.sigma": 0.07,
    "forces.density_error.half_life": "10 h",
    "objects.A.drag_error.sigma": 0.1,
    "objects.B.drag_error.half_life": "2 h",
    "objects.A.gnss.noise": "3 m",
    "objects.B.gnss.noise": "0.5 m",
    "objects.A.acceleration_noise": "1e-11 m2/s3",
}


def codes_in(dataset):
    return {diagnostic.code for diagnostic in of_dataset(dataset)}


def values_of(scenario):
    return {key.name.removeprefix("filter."): key.stated for key in error_keys(scenario)}


def holds_truth(fitted, scenario):
    truth = values_of(scenario)
    true_values = [truth[key.removeprefix("filter.")] for key in fitted.key.values]
    return (fitted.lower <= true_values) & (fitted.upper >= true_values)


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    return as_real(pair(18), folder), pd.read_csv(next(folder.glob("*.csv")), comment="#")


@pytest.mark.parametrize("seeds", [1, pytest.param(40, marks=pytest.mark.campaign)])
def test_the_intervals_hold_the_truth(seeds, figure):
    fits = [odxcorr.fit(pair(72, assuming(WRONG) | {"seed": seed})) for seed in range(seeds)]
    held = xr.concat([holds_truth(fitted, pair(72)) for fitted in fits], "seed")
    assert figure(f"fit, {seeds} campaigns: share of the 95% intervals that hold the truth", float(held.mean())) >= 0.85
    assert all(fitted.determined.sel(key="filter.forces.density_error.sigma") for fitted in fits)
    if seeds > 1:
        figure("fit: that share, key by key", held.mean("seed").values)
        assert held.mean("seed").min() >= 0.85


def test_a_sensors_keys_serve_all_its_stations():
    wrong = assuming({"sensors.radar.range.noise": "15 m", "sensors.radar.range.bias.sigma": "3 m"})
    fitted = odxcorr.fit(radars(24, wrong, per_pass=True), "sensors.radar.range")
    sizes = fitted.sel(key=list(wrong))
    assert sizes.determined.all()
    assert holds_truth(sizes, radars(24, per_pass=True)).all()
    assert (sizes.upper / sizes.lower < 2).all()


def test_one_day_does_not_determine_the_density():
    fitted = odxcorr.fit(pair(24, names="A"))
    density = fitted.sel(key="forces.density_error.sigma")
    assert not density.determined
    assert density.value == 0.2
    assert "fit_changes_simulation" in codes_in(fitted)


@pytest.mark.parametrize("noise", ["1 cm", "100 m"])
def test_noises_that_are_a_hundred_times_wrong(noise):
    fitted = odxcorr.fit(pair(18, assuming({f"objects.{name}.gnss.noise": noise for name in "AB"})), NOISES)
    assert_allclose(fitted.value, 1, rtol=0.2)  # 160 measurements each give a standard error of 6%
    assert fitted.rejected.sel(stage="fitted") == 0
    assert not codes_in(fitted)


@pytest.mark.parametrize("as_frame", [False, True])
def test_the_written_scenario_runs_from_its_folder(real, as_frame, tmp_path, monkeypatch):
    keys = {"objects.A.gnss.noise": "3 m", "filter.objects.B.gnss.noise": "4 m", "objects.A.alias": "one"}
    keys["objects.A.acceleration_noise"] = ["1e-12 m2/s3", "2e-12 m2/s3", "1e-8 m2/s3"]
    scenario = real[0].replace(keys)
    if as_frame:
        scenario = odxcorr.load_scenario(scenario.to_dict(), tracking=real[1])
    fitted = odxcorr.fit(scenario, [NOISES, "objects.A.acceleration_noise[2]"], folder=tmp_path / "out", report=False)
    assert fitted.determined.all()
    monkeypatch.chdir(tmp_path / "out")
    written = odxcorr.load_scenario("scenario.toml")
    changed = {key.removeprefix("filter."): value for key, value in fitted.value.to_pandas().items()}
    assert values_of(written) == pytest.approx(values_of(scenario) | changed, rel=1e-12, abs=0)
    assert written.to_dict()["objects"]["B"] == scenario.to_dict()["objects"]["B"]
    residuals = odxcorr.run(written).residuals
    sigma = residuals.innovation_sigma
    expected = -((residuals.innovation / sigma) ** 2 + np.log(2 * np.pi * sigma**2)).sum() / 2
    assert_allclose(xr.load_dataset("fit.nc").log_likelihood.sel(stage="fitted"), expected, rtol=1e-9)


@pytest.mark.expect("measurements_rejected")
def test_outliers_do_not_widen_the_noise(real):
    scenario, table = real[0], real[1].copy()
    table.loc[table.index[40::50], "value"] += 200
    fitted = odxcorr.fit(odxcorr.load_scenario(scenario.to_dict(), tracking=table), NOISES)
    assert fitted.rejected.sel(stage="fitted") == len(table.index[40::50])
    assert_allclose(fitted.value, odxcorr.fit(scenario, NOISES).value, rtol=0.05)


@pytest.mark.expect(
    "fit_unreliable", "manoeuvre_suspected", "measurements_rejected", "filter_diverged", "stated_value_doubted"
)
@pytest.mark.parametrize("size", [0.003, 0.01, *(pytest.param(size, marks=pytest.mark.campaign) for size in (0.1, 10))])
def test_an_undeclared_manoeuvre_warns(size, tmp_path):
    burn = {"time": f"{at(15.1)}Z", "delta_v": f"[0, {size}, 0] m/s"}
    scenario = as_real(pair(30, {"objects.A.burns.up": burn}, names="A"), tmp_path)
    assert "fit_unreliable" in codes_in(odxcorr.fit(scenario.replace({"objects.A.burns": None})))
    if size == 0.1:
        assert "fit_unreliable" not in codes_in(odxcorr.fit(scenario))


@pytest.mark.expect("fit_unreliable")
def test_a_search_that_does_not_converge_warns(real, monkeypatch):
    monkeypatch.setattr(likelihood_search, "_MOST_ITERATIONS", 0)
    assert "fit_unreliable" in codes_in(odxcorr.fit(real[0], NOISES))


def test_what_cannot_be_fitted_is_refused(real):
    with pytest.raises(odxcorr.InputError, match="24 measurements are too few"):
        odxcorr.fit(pair(1))
    with pytest.raises(odxcorr.InputError, match=r"matches.*objects\.A\.gnss\.noise"):
        odxcorr.fit(real[0], "objects.A.gnss.nois")


def test_realism_names_the_keys_that_it_cannot_test(real, tmp_path):
    judged = odxcorr.realism(real[0], folder=tmp_path, workers=1)
    unseen = realism_summary(xr.load_dataset(tmp_path / "realism.nc"))["unseen"]
    assert {"forces.density_error.sigma", "objects.A.acceleration_noise[1]"} <= set(unseen)
    assert "objects.A.gnss.noise" not in unseen
    (note,) = (each.message for each in of_dataset(judged) if each.code == "innovations_only")
    assert "forces.density_error.sigma" in note
    assert "hindcast" in note
    assert "The innovations do not see forces.density_error.sigma" in (tmp_path / "report.html").read_text()


def test_realism_sees_a_density_that_three_days_show(tmp_path):
    judged = odxcorr.realism(as_real(pair(72, names="A"), tmp_path), workers=1)
    assert "forces.density_error.sigma" not in judged.unseen


def test_a_hindcasts_identity_has_its_weather(real):
    with pytest.warns(odxcorr.OdxcorrWarning):
        ids = {odxcorr.hindcast(real[0], "6 h", "6 h", weather=mode).run_id for mode in ("frozen", "observed")}
    assert len(ids) == 2
