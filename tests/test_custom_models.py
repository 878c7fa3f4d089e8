"""The user's own measurement models and forces, against the built-in ones and in Monte Carlo."""

import copy
import re

import numpy as np
import pytest
from astropy import units
from numpy.testing import assert_allclose
from scipy import stats

import odxcorr
from odxcorr import ForceModel, InputError, MeasurementModel
from odxcorr._support.callback import Callback
from tests.support import EXAMPLE, MU, ROOT, scaled_difference

pytestmark = pytest.mark.expect("tracker_idle")  # the arc is too brief for every station
C = 299_792_458.0
BRIEF = {"start": "2025-06-11T08:00:00Z", "conjunction.spans": ["90 min"], "forces.gravity_degree": 2}
TDOA = {
    "stations.Kiruna": {"sensor": "antenna", "latitude": "67.9 deg", "longitude": "21.0 deg"},
    "stations.Svalbard.custom_measurements.tdoa": {"noise": "3 ns", "bias": {"sigma": "20 ns"}},
}
LINK = "crosslinks.Link.custom_measurements.mine"
THRUST = np.array([1e-7, 3e-6, -5e-7])  # RTN


def load(keys, *models, **options):
    return odxcorr.load_scenario(EXAMPLE, BRIEF | keys, models=models, **options)


def tutorial_model():
    """Return the time difference of arrival exactly as the tutorial defines it."""
    code = re.search(r"```python\n(.*?)^keys", (ROOT / "docs/tutorials/own-models.md").read_text(), re.S | re.M)[1]
    exec(code, names := {})
    return names["model"]


def two_way_range(target, observer, context):
    def earlier(state, acceleration, seconds):
        return state[:3] - seconds * state[3:] + seconds**2 / 2 * acceleration

    def gravity(state):
        return -MU * state[:3] / (state[:3] @ state[:3]) ** 1.5

    pulls = gravity(target), gravity(observer) if context.tracker == "Link" else np.zeros(3)
    down = up = 0.0
    for _ in range(3):
        bounce = earlier(target, pulls[0], down)
        down = np.linalg.norm(bounce - observer[:3]) / C
        up = np.linalg.norm(bounce - earlier(observer, pulls[1], down + max(up, down * (up == 0)))) / C
    return C * (down + up) / 2


def distance(target, observer, context):
    return np.linalg.norm(target[:3] - observer[:3])


def direction(target, observer, context):
    unit = (target[:3] - observer[:3]) / distance(target, observer, context)
    return np.r_[unit, 0, 0, 0, -unit, 0, 0, 0]


def thrust(state, context):
    radial = state[:3] / np.sqrt(state[:3] @ state[:3])
    transverse = state[3:] - radial * (radial @ state[3:])
    (a, b, c), (d, e, f) = axes = radial, transverse / np.sqrt(transverse @ transverse)
    return THRUST @ [*axes, (b * f - c * e, c * d - a * f, a * e - b * d)]


def assert_same_estimate(result, expected, tolerance):
    orbits = {"time": -1, "parameter": slice(12), "parameter_2": slice(12)}
    last, wanted = (run.estimate.isel(orbits) for run in (result, expected))
    assert np.abs((last.state.values - wanted.state.values) / np.sqrt(np.diag(wanted.covariance))).max() < tolerance
    assert scaled_difference(last.covariance, wanted.covariance) < tolerance
    assert_allclose(result.conjunction.pc, expected.conjunction.pc, rtol=10 * tolerance, atol=0)


def test_range_rewritten_equals_the_built_in_one():
    """From stations with biases and uncertain sites, and on a crosslink so precise that it is underweighted."""
    common = {"sensors.antenna.position_error": {"sigma": "3 m"}, "objects.Wing.prior.position": "1 km"}
    common |= {f"sensors.antenna.{name}": None for name in ("range_rate", "azimuth", "elevation")}
    common |= {"crosslinks.Link.cadence": "30 s", "filter.restarts": 0}
    channels = {"sensors.antenna": {"noise": "5 m", "bias": {"sigma": "15 m"}}, "crosslinks.Link": {"noise": "1 mm"}}
    built_in = common | {f"{table}.range": keys for table, keys in channels.items()}
    mine = common | {f"{table}.range": None for table in channels}
    mine |= {f"{table}.custom_measurements.mine": keys for table, keys in channels.items()}
    rows = odxcorr.run(load(built_in)).residuals[["time", "tracker", "object", "type", "value"]].to_dataframe()
    rows = rows[["time", "tracker", "object", "type", "value"]].reset_index(drop=True)
    orbit = odxcorr.run(load(built_in)).estimate.truth.isel(time=0)
    for name in ("Lead", "Wing"):
        state = orbit.sel(parameter=[f"{name}.{axis}" for axis in ("x", "y", "z", "vx", "vy", "vz")]).values
        keys = {"epoch": orbit.time.values, "position": state[:3] * units.m, "velocity": state[3:] * units.m / units.s}
        built_in[f"objects.{name}.orbit"] = mine[f"objects.{name}.orbit"] = keys
    built_in["crosslinks.Link.windows"] = mine["crosslinks.Link.windows"] = None
    expected = odxcorr.run(load(built_in, tracking=rows))
    model = MeasurementModel("mine", "m", two_way_range)
    result = odxcorr.run(load(mine, model, tracking=rows.assign(type="mine")))
    assert (expected.residuals.noise_used > expected.residuals.noise).any()
    assert_allclose(result.residuals.noise_used, expected.residuals.noise_used, rtol=1e-2)
    assert_same_estimate(result, expected, 1e-3)


def test_constant_thrust_rewritten_equals_the_built_in_one():
    built_in = {"objects.Wing.empirical_acceleration": {"sigma": "0 m/s2", "mean": f"{THRUST.tolist()} m/s2"}}
    expected = odxcorr.run(load(built_in))
    result = odxcorr.run(load({"objects.Wing.custom_forces.thrust": {}}, ForceModel("thrust", thrust)))
    assert_same_estimate(result, expected, 1e-5)
    without = odxcorr.run(load({}), covariance_only=True).estimate.truth
    assert (
        np.abs(odxcorr.run(load(built_in), covariance_only=True).estimate.truth[0, 6:9] - without[0, 6:9]).max() > 100
    )


def test_the_error_of_a_force_is_a_state_and_a_source_as_an_empirical_acceleration_is():
    """Beside a burn, whose errors follow the force inputs, and with another force on the other object."""
    burn = {"objects.Wing.burns.trim": {"before_tca": "1 h", "delta_v": "[0, 1, 0] mm/s", "magnitude_error": 0.1}}
    keys = {"sigma": "[0, 1e-6, 0] m/s2", "mean": "[0, 2e-6, 0] m/s2", "half_life": "2 h"}
    expected = odxcorr.budget(load(burn | {"objects.Wing.empirical_acceleration": keys}), covariance_only=True)

    def along_track(state, context):
        assert context.object == "Wing"
        transverse = state[3:] - state[:3] * (state[:3] @ state[3:]) / (state[:3] @ state[:3])
        return 2e-6 * transverse / np.sqrt(transverse @ transverse)

    models = ForceModel("push", along_track), ForceModel("nothing", lambda *_: [0, 0, 0], lambda *_: np.zeros((3, 6)))
    mine = {"objects.Wing.custom_forces": {"nothing": {}, "push": {"error": {"sigma": 0.5, "half_life": "2 h"}}}}
    result = odxcorr.budget(
        load(burn | mine | {"objects.Lead.custom_forces.nothing": {}}, *models), covariance_only=True
    )
    assert scaled_difference(result.total, expected.total) < 1e-6
    share = expected.share.sel(source="Wing.transverse_acceleration")
    assert share > 0.1
    assert_allclose(result.share.sel(source="Wing.push_error"), share, rtol=1e-5)


def test_given_partials_equal_finite_differences():
    keys = {LINK: {"noise": "10 cm"}, "crosslinks.Link.range": None}
    results = [odxcorr.run(load(keys, MeasurementModel("mine", "m", distance, given))) for given in (None, direction)]
    assert_same_estimate(*results, 1e-5)


@pytest.mark.parametrize("runs", [8, pytest.param(200, marks=pytest.mark.campaign)])
def test_time_difference_of_arrival_is_consistent_in_monte_carlo(runs):
    scenario = load(TDOA, tutorial_model())
    study = odxcorr.realism(scenario, runs, workers=1 if runs < 100 else 2)
    low, high = stats.chi2.interval(0.999, 12 * runs)
    assert low < study.nees_last_data.sum() < high
    tdoa = study.sel(tracker="Svalbard", type="tdoa")
    low, high = stats.chi2.interval(0.999, int(tdoa.used))
    assert tdoa.used > 10 * runs
    assert low < tdoa.innovation_rms**2 * tdoa.used < high


def test_it_is_simulated_to_a_table_read_back_and_reported(tmp_path):
    model = tutorial_model()
    scenario = load(TDOA, model)
    expected = odxcorr.run(scenario)
    odxcorr.simulate(scenario, tmp_path)
    assert set(odxcorr.read_tracking(tmp_path / "tracking.csv", models=[model]).type.values) == {"tdoa"}
    assert_same_estimate(odxcorr.run(odxcorr.load_scenario(tmp_path / "scenario.toml", models=[model])), expected, 1e-3)
    expected.save(tmp_path / "run")
    assert "tdoa" in (tmp_path / "run" / "report.html").read_text()
    with pytest.raises(InputError, match=r"custom_measurements\.tdoa.*runs no code"):
        odxcorr.load_scenario(tmp_path / "scenario.toml")


def test_an_angle_wraps_and_a_receiver_measures_its_own_object():
    def longitude(target, observer, context):
        assert (target == observer).all()
        x, y, _ = context.gcrf_to_itrf @ observer[:3]
        return np.arctan2(y, x)

    keys = {"objects.Lead.gnss": {"cadence": "5 min", "custom_measurements": {"longitude": {"noise": "1 arcsec"}}}}
    residuals = odxcorr.run(load(keys, MeasurementModel("longitude", "rad", longitude, wraps=True))).residuals
    rows = residuals.isel(measurement=(residuals.type == "longitude").values)
    assert rows.value.max() > np.pi
    assert rows.used.all()
    assert 0.6 < (rows.innovation / rows.innovation_sigma).std() < 1.4


def fails(*_):
    raise KeyError("gone")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ForceModel("mine", fails), r"model mine: `acceleration` raised KeyError: 'gone' \(on Lead at 2025"),
        (ForceModel("mine", lambda *_: np.zeros(2)), r"the shape \(2,\), where the shape \(3,\) is expected"),
        (ForceModel("mine", lambda *_: [0, np.nan, 0]), "returned NaN"),
        (ForceModel("mine", lambda *_: None), "plain numbers"),
        (ForceModel("mine", lambda *_: [0, 0, 1] * units.km / units.s**2), "plain numbers in SI"),
        (ForceModel("mine", thrust, lambda *_: np.eye(3)), r"`partials` returned the shape \(3, 3\)"),
        (MeasurementModel("mine", "m", fails), r"`measure` raised KeyError.*Link measuring Wing at 2025"),
        (MeasurementModel("mine", "m", lambda *_: np.inf), "returned NaN or infinity"),
        (MeasurementModel("mine", "m", lambda *_: [1, 2]), "one number is expected"),
        (MeasurementModel("mine", "m", lambda t, o, c: c.station("Svalbrd")), 'Did you mean "Svalbard"'),
        (MeasurementModel("mine", "m", distance, lambda *given: -direction(*given)), "but finite differences"),
        (MeasurementModel("mine", "s", distance), r"mine\.noise.*not the unit of a duration"),
        (MeasurementModel("mine", "Hz", distance), r"mine\.noise.*a quantity in Hz"),
        (MeasurementModel("other", "m", distance), 'no MeasurementModel "mine" was given'),
    ],
)
def test_a_faulty_model_is_named(model, message):
    keys = {"objects.Lead.custom_forces.mine": {}} if isinstance(model, ForceModel) else {LINK: {"noise": "1 m"}}
    with pytest.raises(InputError, match=message):
        odxcorr.run(load(keys, model))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ForceModel("My force", thrust), "lower-case"),
        (lambda: ForceModel("mine", 3.0), "`acceleration` must be a function"),
        (lambda: MeasurementModel("mine", "km", distance), "SI unit without a prefix"),
        (lambda: MeasurementModel("mine", "m", distance, wraps=True), "only an angle"),
        (lambda: load({}, thrust), "expected a list of ForceModel"),
        (lambda: load({}, ForceModel("a", thrust), ForceModel("a", thrust)), "two of them"),
        (lambda: load({LINK: {"noise": "1 m", "bias": {"sigm": 1}}}, MeasurementModel("mine", "m", distance)), "sigma"),
        (lambda: load({LINK: {"noise": 0}}, MeasurementModel("mine", "1", distance)), "greater than 0"),
    ],
)
def test_a_faulty_definition_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_model_that_no_key_names_is_reported():
    with pytest.warns(odxcorr.OdxcorrWarning, match="thrust is not used"):
        odxcorr.run(load({}, ForceModel("thrust", thrust)), covariance_only=True)


def test_an_interrupt_in_a_model_reaches_the_caller():
    def interrupted(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        odxcorr.run(load({"objects.Lead.custom_forces.mine": {}}, ForceModel("mine", interrupted)))


def test_a_copy_of_a_callback_has_an_address_of_its_own():
    callback = Callback(np.negative)
    assert copy.deepcopy(callback) != callback
