"""`JointFilter` against `run`, which filters the same data in one piece, and against closed forms."""

import shutil
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import odxcorr
from odxcorr import JointFilter
from odxcorr.datasets.netcdf import read_dataset, write_dataset
from odxcorr.estimation.augmentation import with_dependent_states
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.pipeline import filter_state
from tests.support import ROOT, codes_of, scaled_difference, short

START = np.datetime64("2025-06-10T00:00", "ns")
HOUR = np.timedelta64(3600, "s")
MIDWAY = START + HOUR
PER_PASS = {f"sensors.antenna.{kind}.bias": {"sigma": sigma, "per_pass": True}
            for kind, sigma in (("range", "30 m"), ("range_rate", "1 cm/s"))}  # fmt: skip


def satellite(anomaly, **keys):
    orbit = {"semi_major_axis": "6800 km", "inclination": "60 deg", "true_anomaly": f"{anomaly} deg"}
    prior = {"position": "30 m", "velocity": "3 cm/s"}
    body = {"mass": "100 kg", "area": "2 m2", "drag_error": {"sigma": 0.1}, "acceleration_noise": "1e-10 m2/s3"}
    return {"orbit": orbit, "prior": prior, "gnss": {"noise": "5 m", "cadence": "5 min"}} | body | keys


def fleet(*names, density=None, **keys):
    """Satellites a degree apart with receivers, which share the air."""
    forces = {"gravity_degree": 2, "atmosphere": "exponential", "density_error": density or {"sigma": 0.3}}
    objects = {name: satellite("ABC".index(name)) for name in names}
    return {"start": START, "forces": forces, "objects": objects} | keys


def dated(keys, epoch):
    return keys | {key: keys[key] | {"epoch": epoch} for key in ("orbit", "prior")}


def simulated(scenario, stop=START + 2 * HOUR):
    return odxcorr.run(scenario | {"tracking": {"stop": stop}}).residuals


def rows(tracking, mask):
    return tracking.isel(measurement=np.asarray(mask))


def pieces(tracking, count):
    return [rows(tracking, part) for part in np.array_split(np.arange(tracking.sizes["measurement"]), count)]


def present(tracker):
    return tracker.predict(tracker.time).isel(time=0)


def assert_same(estimate, expected, tolerance=1e-6):
    """Compare by label, in sigmas. The default allows for rounding: 1e-9 m in a position, against a sigma of cm."""
    labels = expected.parameter.values
    assert sorted(estimate.parameter.values) == sorted(labels)
    estimate = estimate.sel(parameter=labels, parameter_2=labels)
    assert scaled_difference(estimate.covariance, expected.covariance) < tolerance
    assert np.abs((estimate.state - expected.state).values / np.sqrt(np.diag(expected.covariance))).max() < tolerance


def reloaded(tracker, folder):
    tracker.save(folder / "filter.nc")
    return JointFilter.load(folder / "filter.nc")


@pytest.fixture(scope="module")
def passes():
    """The short example with biases for each pass, and its run."""
    scenario = short(**PER_PASS)
    with pytest.warns(odxcorr.OdxcorrWarning, match="Nothing was in sight"):
        return scenario, odxcorr.run(scenario)


@pytest.fixture(scope="module")
def three():
    return simulated(fleet("A", "B", "C"))


@pytest.fixture(scope="module")
def two(three):
    return rows(three, three.object != "C")


@pytest.mark.parametrize("count", [1, 2, pytest.param(50, marks=pytest.mark.campaign), 7])
def test_an_arc_in_pieces_saved_and_loaded_between_equals_one_run(passes, count, tmp_path):
    scenario, whole = passes
    tracker, innovations = JointFilter(scenario), []
    for piece in pieces(whole.residuals, count):
        innovations += [*tracker.update(piece).innovation.values]
        tracker = reloaded(tracker, tmp_path)
    assert tracker.time == whole.estimate.time[-1] and not tracker.diagnostics
    assert_same(present(tracker), whole.estimate.isel(time=-1), 1e-5)
    assert np.abs((innovations - whole.residuals.innovation) / whole.residuals.innovation_sigma).max() < 1e-5
    used = rows(whole.residuals, whole.residuals.used)
    assert_allclose(tracker.log_likelihood, norm.logpdf(used.innovation, 0, used.innovation_sigma).sum(), rtol=1e-7)
    later = tracker.time + HOUR
    assert_same(tracker.predict(later, "RTN").isel(time=0), whole.covariance_at(later, frame="RTN").isel(time=0), 1e-5)


@settings(max_examples=4)
@given(cuts=st.lists(st.integers(2, 150), max_size=3, unique=True))
def test_cuts_anywhere_and_short_stretches_change_nothing(passes, cuts):
    """The cut after the very first range parts it from the range rate of its epoch, whose bias is also drawn anew."""
    scenario, whole = passes
    tracker, times = JointFilter(scenario), whole.residuals.time.values
    opening = np.flatnonzero(np.diff(times) > np.timedelta64(20, "m")) + 2
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(filter_state, "STRETCH_MEASUREMENTS", 30)
        for part in np.split(np.arange(times.size), np.unique([1, *opening, *cuts])):
            tracker.update(rows(whole.residuals, part))
    assert_same(present(tracker), whole.estimate.isel(time=-1), 1e-5)


def test_an_epoch_given_in_another_order_equals_one_update(two):
    whole, parted = JointFilter(fleet("A", "B")), JointFilter(fleet("A", "B"))
    first = rows(two, two.time == START)
    whole.update(first)
    parted.update(rows(first, first.object == "B"))
    assert set(parted.update(rows(first, first.object == "A")).object.values) == {"A"}
    assert_same(present(parted), present(whole))
    assert_allclose(parted.log_likelihood, whole.log_likelihood, rtol=1e-12)


def test_files_frames_and_a_checkpoint_that_outlives_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "first").mkdir()
    odxcorr.write_example("files", "first/scenario.toml")
    whole, tracker = odxcorr.run("first/scenario.toml"), JointFilter("first/scenario.toml")
    assert tracker.log_likelihood == 0 and tracker.time == np.datetime64("2025-06-11")
    frame = odxcorr.read_tracking("first/tracking.tdm").to_dataframe()
    tracker.update(frame[:101])
    assert tracker.update(frame[:0]).sizes["measurement"] == 0
    tracker.save("filter.nc")
    shutil.move("first/tracking.tdm", "all.tdm")
    shutil.rmtree("first")
    tracker = JointFilter.load("filter.nc")
    with pytest.warns(odxcorr.OdxcorrWarning, match="101 that the filter was given before"):
        tracker.update(["all.tdm"])
    assert_same(present(tracker), whole.estimate.isel(time=-1), 1e-5)
    assert "JointFilter of Ours, Theirs" in repr(tracker)


def test_a_run_resumes_a_filter_and_a_filter_a_run(two, tmp_path):
    scenario, early = fleet("A", "B"), rows(two, two.time <= MIDWAY)
    expected = odxcorr.run(odxcorr.load_scenario(scenario, tracking=two)).estimate.isel(time=-1)
    tracker = JointFilter(scenario)
    tracker.update(early)
    tracker.save(tmp_path / "filter.nc")
    resumed = odxcorr.load_scenario(scenario, {"tracking.resume": tmp_path / "filter.nc"}, tracking=two)
    assert_same(odxcorr.run(resumed).estimate.isel(time=-1), expected)
    odxcorr.run(odxcorr.load_scenario(scenario, tracking=early)).save(tmp_path / "run", report=False)
    tracker = JointFilter(scenario | {"tracking": {"resume": tmp_path / "run"}})
    tracker.update(rows(two, two.time > MIDWAY))
    assert_same(present(tracker), expected)


def late_start(three, scenario, covariance_only=False):
    """Return the tracking before and after C's begins, and the last estimate of the run that always had C."""
    early, late = rows(three, (three.time <= MIDWAY) & (three.object != "C")), rows(three, three.time > MIDWAY)
    tracking = rows(three, (three.time > MIDWAY) | (three.object != "C"))
    whole = odxcorr.run(odxcorr.load_scenario(scenario, tracking=tracking), covariance_only)
    return early, late, whole.estimate.isel(time=-1)


@pytest.mark.parametrize("length", [{}, {"correlation_length": "500 km"}], ids=["shared", "nearby"])
def test_an_object_added_with_a_prior_from_the_start_equals_the_run_that_always_had_it(three, length, tmp_path):
    density = {"sigma": 0.3, "half_life": "1 h"} | length
    early, late, expected = late_start(three, fleet("A", "B", "C", density=density))
    tracker = JointFilter(fleet("A", "B", density=density))
    tracker.update(early)
    tracker.add_object("C", satellite(2))
    tracker = reloaded(tracker, tmp_path)
    tracker.update(late)
    assert_same(present(tracker), expected)


def test_an_orbit_from_another_epoch_keeps_its_prior_at_the_start_as_in_a_scenario(three):
    keys = fleet("A", "B", "C")
    state = odxcorr.Propagator(keys, "C").propagate(START + 3 * HOUR).state.values[0].tolist()
    orbit = {"epoch": START + 3 * HOUR, "position": f"{state[:3]} m", "velocity": f"{state[3:]} m/s"}
    keys["objects"]["C"]["orbit"] = orbit
    early, late, expected = late_start(three, keys)
    tracker = JointFilter(fleet("A", "B"))
    tracker.update(early)
    tracker.add_object("C", keys["objects"]["C"])
    tracker.update(late)
    assert_same(present(tracker), expected)


def test_an_orbit_that_rests_on_its_prior_is_named_as_in_a_run(two, tmp_path):
    """One coordinate of one fix leaves the other two."""
    tracker, first = JointFilter(fleet("A", "B")), rows(two, [0])
    with pytest.warns(odxcorr.OdxcorrWarning, match="does not determine"):
        whole = odxcorr.run(odxcorr.load_scenario(fleet("A", "B"), tracking=first))
    tracker.update(first)
    assert reloaded(tracker, tmp_path).diagnostics == whole.diagnostics
    assert "does not determine" in repr(tracker)
    tracker.update(rows(two, range(1, two.sizes["measurement"])))
    assert not tracker.diagnostics


def test_a_drawn_first_estimate_is_made_plain(tmp_path):
    drawn, stated = (JointFilter(fleet("A", tracking={"stop": MIDWAY} | keys)) for keys in ({}, {"files": []}))
    assert "drawn" in repr(reloaded(drawn, tmp_path)) and "drawn" not in repr(stated)
    assert_allclose(present(stated).state[:3], [6.8e6, 0, 0], atol=1e-6)
    assert np.abs(present(drawn).state[:3] - [6.8e6, 0, 0]).max() > 1


def test_an_added_object_starts_from_its_prior_now_and_gains_its_crosslink(two):
    tracker = JointFilter(fleet("A", "B"))
    tracker.update(two)
    before = present(tracker)
    orbit = {"relative_to": "A", "position": "[0, 0, 1] km", "velocity": "[0, 0, 0] m/s"}
    link = {"objects": ["A", "C"], "range": {"noise": "1 m", "bias": {"sigma": "2 m"}}}
    tracker.add_object("C", dated(satellite(0, orbit=orbit), tracker.time), crosslinks={"Link": link})
    after, own = present(tracker), [f"C.{axis}" for axis in ("x", "y", "z", "vx", "vy", "vz")]
    assert_same(after.sel(parameter=before.parameter, parameter_2=before.parameter_2), before, 1e-12)
    assert_allclose(after.covariance.sel(parameter=own, parameter_2=own), np.diag([900] * 3 + [9e-4] * 3), atol=1e-9)
    ranged = {"time": [tracker.time], "tracker": "Link", "object": "C", "type": "range", "value": 1000.0}
    residuals = tracker.update(pd.DataFrame(ranged))
    assert abs(residuals.innovation.item()) < 0.01 and 30 < residuals.innovation_sigma.item() < 31
    tracker.remove_object("A")
    assert tracker.objects == ["B", "C"] and "Link.range_bias" not in present(tracker).parameter


@pytest.mark.expect("resume_parameters_changed", "resume_covariance_only")
def test_a_resumed_run_gains_and_loses_objects(three, tmp_path):
    """With a constant density error this is exact, if both are linearised alike: about the nominal orbits."""
    early, late, expected = late_start(three, fleet("A", "B", "C"), covariance_only=True)
    first = odxcorr.run(odxcorr.load_scenario(fleet("A", "B"), tracking=early), covariance_only=True)
    first.save(tmp_path, report=False)
    gaining = odxcorr.load_scenario(fleet("A", "B", "C"), {"tracking.resume": tmp_path}, tracking=late)
    gained = odxcorr.run(gaining, covariance_only=True)
    assert_same(gained.estimate.isel(time=-1), expected, 1e-5)
    assert "lacks these objects, which start from their own orbit and prior: C." in gained.warnings[0]
    lost = present(JointFilter(fleet("B", tracking={"resume": tmp_path})))
    assert_same(lost, first.estimate.isel(time=-1).sel(parameter=lost.parameter, parameter_2=lost.parameter_2), 1e-12)
    changing = fleet("A", "B", "C", density={"sigma": 0.3, "half_life": "1 h"}, tracking={"resume": tmp_path})
    with pytest.warns(odxcorr.OdxcorrWarning) as raised:
        JointFilter(changing)
    assert "correlation_approximated" in [warning.message.code for warning in raised]


def test_a_new_state_follows_the_estimate_of_the_one_that_it_depends_on():
    """If y = 7 + 3 (x - 1) + 4 w, and x is found to be 2 +- 0.5, then y is 10, with the variance 9 / 4 + 16."""
    estimate = StateEstimate(0.0, np.array([2.0, 0.0]), np.diag([0.5, 0.0]))
    joined = with_dependent_states(estimate, [0], [1], np.array([1.0, 7.0]), np.array([[0.0, 2.0], [4.0, 6.0]]))
    assert_allclose(joined.state, [2, 10])
    assert_allclose(joined.root @ joined.root.T, [[0.25, 0.75], [0.75, 18.25]])


@pytest.mark.expect("tracker_idle")
def test_removal_is_marginalisation(result, tmp_path):
    """Wing's orbit is given relative to Lead's, and they share a crosslink and the stations' biases."""
    tracker = JointFilter(short(filter={"ignore": ["Lead.drag"]}, sensors__antenna__objects=["Lead", "Wing"]))
    tracker.update(result.residuals)
    later, likelihood = tracker.time + HOUR, tracker.log_likelihood
    before = tracker.predict(later).isel(time=0)
    tracker.remove_object("Lead")
    kept = before.parameter.values[before.owner != "Lead"]
    after = reloaded(tracker, tmp_path).predict(later).isel(time=0)
    assert_same(after, before.sel(parameter=kept, parameter_2=kept), 1e-4)  # the steps are now Wing's alone
    assert tracker.log_likelihood == likelihood


def test_what_fails_leaves_the_filter_as_it_was(two, monkeypatch, tmp_path):
    tracker, late = JointFilter(fleet("A", "B")), rows(two, two.time > MIDWAY)
    tracker.update(rows(two, (two.time <= MIDWAY) & (two.time > START)))
    before, likelihood = present(tracker), tracker.log_likelihood
    for cause, call in {
        "NaN": lambda: tracker.update(late.assign(value=late.value.where(late.measurement != late.measurement[-1]))),
        "expected a DataFrame": lambda: tracker.update([late, np.ones((3, 2))]),
        "No such file": lambda: tracker.update([late, tmp_path / "missing.tdm"]),
        "after the filter's time": lambda: tracker.predict(START),
        "already has one": lambda: tracker.add_object("A", satellite(2)),
        r"objects\.C\.colour": lambda: tracker.add_object("C", satellite(2, colour="red")),
        r"objects\.C\.prior": lambda: tracker.add_object("C", satellite(2, prior=None)),
        "has no object": lambda: tracker.remove_object("C"),
        "is a folder": lambda: tracker.save(tmp_path),
    }.items():
        with pytest.raises(odxcorr.InputError, match=cause):
            call()
    with pytest.warns(odxcorr.OdxcorrWarning, match="72 that the filter was given before; 6 from before the filter's"):
        assert tracker.update(rows(two, two.time <= MIDWAY)).sizes["measurement"] == 0
    with warnings.catch_warnings(action="error"), pytest.raises(odxcorr.OdxcorrWarning):
        tracker.update(two)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(filter_state, "log_likelihood", interrupt)
    with pytest.raises(KeyboardInterrupt):
        tracker.update(late)
    assert present(tracker).identical(before) and tracker.log_likelihood == likelihood


def test_a_damaged_a_newer_and_a_foreign_file_are_refused(tmp_path):
    JointFilter(fleet("A")).save(path := tmp_path / "filter.nc")
    write_dataset(read_dataset(path).assign_attrs(filter_version=2), tmp_path / "newer.nc")
    (tmp_path / "damaged.nc").write_bytes(path.read_bytes().replace(b"exponential", b"exponentiaL"))
    foreign = ROOT / "tests/promises/461d12f/run/estimate.nc"
    for file, cause in (("newer.nc", "version 2 is newer"), ("damaged.nc", "damaged"), (foreign, "tracking.resume")):
        with pytest.raises(odxcorr.InputError, match=cause):
            JointFilter.load(tmp_path / file)


@pytest.mark.expect("filter_diverged", "measurements_rejected", "tracker_rejected")
@pytest.mark.parametrize("stretch", [4000, 10])
def test_divergence_shows_in_the_smallest_pieces_and_lasts(two, stretch, tmp_path, monkeypatch):
    monkeypatch.setattr(filter_state, "STRETCH_MEASUREMENTS", stretch)
    tracking = two.assign(value=two.value + 5e3 * ((two.object == "A") & (two.time > MIDWAY)))
    tracker = JointFilter(fleet("A", "B"))
    tracker.update(rows(tracking, tracking.time <= MIDWAY))
    for piece in pieces(rows(tracking, (tracking.time > MIDWAY) & (tracking.time <= MIDWAY + HOUR / 3)), 12):
        tracker.update(piece)
    tracker.update(rows(tracking, (tracking.time > tracker.time) & (tracking.object == "B")))
    with pytest.warns(odxcorr.OdxcorrWarning, match="has diverged on A"):
        tracker = reloaded(tracker, tmp_path)
    assert "has diverged on A" in repr(tracker) and "filter_diverged" in tracker.predict(tracker.time).diagnostics
    tracker.remove_object("A")
    assert not tracker.diagnostics


def test_one_outlier_at_the_beginning_of_a_stretch_is_no_alarm(two, monkeypatch, tmp_path):
    monkeypatch.setattr(filter_state, "STRETCH_MEASUREMENTS", 10)
    tracker = JointFilter(fleet("A", "B"))
    tracker.update(rows(two, range(60)))
    tracker, outlier = reloaded(tracker, tmp_path), rows(two, [60])
    assert not tracker.update(outlier.assign(value=outlier.value + 1e3)).used.item() and not tracker.diagnostics


@pytest.mark.filterwarnings("ignore::odxcorr.errors.OdxcorrWarning")
@pytest.mark.parametrize("data", ["fixes", pytest.param("ranges", marks=pytest.mark.campaign)])
def test_a_nonlinear_start_is_iterated_as_in_a_run(data, tmp_path):
    lost = satellite(0, prior={"position": "100 km", "velocity": "100 m/s"}, gnss={"noise": "5 m", "cadence": "30 min"})
    keys = fleet(objects={"A": lost}, tracking={"stop": START + 5 * HOUR})
    if data == "ranges":
        keys = tomllib.loads((ROOT / "tests/scenarios/sparse_ranges.toml").read_text())
    whole, tracker = odxcorr.run(keys), JointFilter(keys)
    for piece in pieces(whole.residuals, 3):
        tracker.update(piece)
        tracker = reloaded(tracker, tmp_path)
    assert "filter_iterated" in codes_of(whole) and codes_of(tracker) == ["filter_iterated"]
    assert_same(present(tracker), whole.covariance_at(tracker.time).isel(time=0))


def test_no_limit_on_its_age(tmp_path):
    """Two objects 60 degrees apart on one Keplerian circle stay a radius apart for ever."""
    forces = {"gravity_degree": 0, "atmosphere": "none", "third_bodies": [], "solar_pressure": False}
    prior = {"position": "1 cm", "velocity": "1e-7 m/s"}

    def circling(anomaly):
        orbit = {"semi_major_axis": "300000 km", "true_anomaly": f"{anomaly} deg"}
        return {"orbit": orbit, "prior": prior, "acceleration_noise": "0 m2/s3"}

    link = {"Link": {"objects": ["A", "B"], "range": {"noise": "10 m"}}}
    objects = {"A": circling(0), "B": circling(60)}
    tracker = JointFilter({"start": "2020-01-01", "forces": forces, "objects": objects, "crosslinks": link})
    sizes = []
    for _ in range(6):
        times = tracker.time + np.arange(1, 11) * 240 * HOUR
        ranges = pd.DataFrame({"time": times, "tracker": "Link", "object": "B", "type": "range", "value": 3e8})
        assert np.abs(tracker.update(ranges).innovation).max() < 0.1
        tracker = reloaded(tracker, tmp_path)
        sizes.append((tmp_path / "filter.nc").stat().st_size)
    assert tracker.time - np.datetime64("2020-01-01") == np.timedelta64(600, "D") and np.ptp(sizes) < 0.02 * sizes[0]
    third = circling(0)
    with pytest.raises(odxcorr.InputError, match=r"objects\.C\.orbit\.epoch.*over 10 days old"):
        tracker.add_object("C", third)
    third["orbit"]["epoch"] = tracker.time
    tracker.add_object("C", third)
    added, position = present(reloaded(tracker, tmp_path)), ["C.x", "C.y", "C.z"]
    assert_allclose(added.state.sel(parameter=position), [3e8, 0, 0], atol=1e-6)
    assert_allclose(np.diag(added.covariance.sel(parameter=position, parameter_2=position)), 1e-4)


def test_the_space_weather_is_read_for_the_days_in_hand_and_when_its_file_changes(tmp_path):
    def write(later_flux):
        days = pd.date_range("2025-06-01", periods=900)
        flux = np.where(days < "2026-10-01", 100, later_flux)
        columns = {"DATE": days, "AP_AVG": 10, "F10.7_OBS": flux, "F10.7_OBS_CENTER81": flux}
        pd.DataFrame(columns).to_csv(tmp_path / "weather.csv", index=False)

    write(200)
    scenario = JointFilter(fleet("A", forces={"space_weather": tmp_path / "weather.csv"}))._state.scenario
    for flux in (200, 99):
        write(flux)
        system = scenario.between(700 * 86400.0, 701 * 86400.0).system
        assert system.forces.weather.at(system.clock.instants([700 * 86400.0])).ravel().tolist() == [flux, flux, 10]


def test_the_users_models_and_a_joint_prior_go_through_a_checkpoint(tmp_path):
    failing = []

    def distance(target, observer, context):
        if failing:
            raise RuntimeError("no ephemeris")
        return np.linalg.norm(target[:3] - observer[:3])

    thrust = odxcorr.ForceModel("thrust", lambda state, context: 1e-10 * state[3:])
    models = [odxcorr.MeasurementModel("distance", "m", distance), thrust]
    link = {"objects": ["A", "B"], "cadence": "5 min", "custom_measurements": {"distance": {"noise": "1 m"}}}
    covariance = np.kron([[1, 0.9], [0.9, 1]], np.diag([900] * 3 + [9e-4] * 3))
    keys = fleet(crosslinks={"Link": link}, joint_prior={"objects": ["A", "B"], "covariance": covariance})
    keys["objects"] = {"A": satellite(0, prior=None), "B": satellite(1, prior=None, custom_forces={"thrust": {}})}
    scenario = odxcorr.load_scenario(keys, {"tracking.stop": START + HOUR / 3, "output.stop": MIDWAY}, models=models)
    whole, tracker = odxcorr.run(scenario), JointFilter(scenario)
    first, second = pieces(whole.residuals, 2)
    tracker.update(first)
    tracker.save(path := tmp_path / "filter.nc")
    with pytest.raises(odxcorr.InputError, match="models"):
        JointFilter.load(path)
    tracker = JointFilter.load(path, models=models)
    failing.append(True)
    with pytest.raises(odxcorr.InputError, match="no ephemeris"):
        tracker.update(second)
    assert "JointFilter" in repr(tracker) and present(tracker).time == first.time[-1]
    failing.clear()
    tracker.update(second)
    assert_same(present(tracker), whole.estimate.isel(time=-1), 1e-5)
    tracker.remove_object("A")
    tracker.add_object("C", satellite(2, custom_forces={"thrust": {}}))
    assert np.isfinite(tracker.predict(MIDWAY).covariance).all()
