"""`Propagator`, against Orekit, finite differences and a covariance-only run."""

import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import odxcorr
from tests.promises.program import PAIR
from tests.support import jacobian, shared, shared_json

START = np.datetime64("2025-06-11T08:00:00", "ns")
LOW = np.array([6.8e6, 0, 0, 0, 1000, 7600])
BURNS = {
    "kick": {"time": "2025-06-11T08:20:00Z", "delta_v": "[1, 5, 2] m/s"},
    "push": {"time": "2025-06-11T09:00:00Z", "delta_v": "[0, -3, 1] m/s", "duration": "5 min"},
}


def after(seconds, start=START):
    return start + np.rint(np.asarray(seconds) * 1e9).astype("timedelta64[ns]")


def single(state, start="2025-06-11T08:00:00Z", forces=None, **keys):
    orbit = {"position": f"{list(map(float, state[:3]))} m", "velocity": f"{list(map(float, state[3:]))} m/s"}
    craft = {"orbit": orbit, "prior": {"position": "1 m", "velocity": "1 mm/s"}, "mass": "100 kg", "area": "2 m2"}
    forces = {"gravity_degree": 4, "atmosphere": "exponential"} | (forces or {})
    return {"start": start, "forces": forces, "objects": {"A": craft | keys}}


@pytest.mark.parametrize("number", range(12))
def test_a_day_matches_orekit_forward_and_backward(number):
    case = shared_json("reference", "dynamics", "orekit.json")["propagation"][number]
    degree, order = {"two_body": (0, 0), "j2": (2, 0)}.get(case["force_model"], (20, 20))
    bodies = ["sun", "moon"] if "sun_moon" in case["force_model"] else []
    forces = {"gravity_file": shared("reference", "dynamics", "egm96_20.gfc"), "third_bodies": bodies}
    forces |= {"gravity_degree": degree, "gravity_order": order, "atmosphere": "none", "solar_pressure": False}
    first = np.datetime64(case["epoch_utc"], "ns")
    last = after(case["duration_s"], first)
    forward = odxcorr.Propagator(single(case["state0"], first, forces), "A").propagate(last).isel(time=0)
    backward = odxcorr.Propagator(single(case["state1"], last, forces), "A").propagate(first).isel(time=0)
    # The tolerances are those of test_propagation.py: Orekit takes the Sun and Moon from DE440.
    assert np.linalg.norm(forward.state[:3] - case["state1"][:3]) < (0.15 if bodies else 2e-4)
    assert np.linalg.norm(forward.stm - case["stm"]) < 1e-5 * np.linalg.norm(case["stm"])
    assert np.linalg.norm(np.linalg.inv(backward.stm) - case["stm"]) < 1e-5 * np.linalg.norm(case["stm"])


def test_the_stm_matches_finite_differences_through_burns_and_backward():
    times = after([7000, -4000, 1500])

    def propagated(state):
        return odxcorr.Propagator(single(state, burns=BURNS), "A").propagate(times)

    units = np.repeat([1.0, 1e-3], 3)  # a metre, and what a metre does in a radian of the orbit
    expected = jacobian(lambda state: propagated(state).state.values, LOW, 10 * units)
    in_units = units / units[:, None]
    assert_allclose(propagated(LOW).stm.values * in_units, expected * in_units, rtol=0, atol=1e-5)  # of up to 30


@pytest.mark.filterwarnings("ignore::odxcorr.errors.OdxcorrWarning")
def test_the_states_are_those_of_a_covariance_only_run():
    """Wing is given by `meets` at a later epoch, Lead burns, and the drag's mean is not the nominal one."""
    avoid = {"time": "2025-06-11T10:00:00Z", "delta_v": "[0, 1, 0] cm/s"}
    keys = {"objects.Wing.burns.avoid": avoid, "objects.Wing.drag_error": {"sigma": 0.1, "mean": 0.5}}
    scenario = odxcorr.load_scenario(tomllib.loads(PAIR), keys)
    times = after([0, 3600, 5000, 14400])
    expected = odxcorr.run(scenario, covariance_only=True).covariance_at(times).state
    for name in ("Lead", "Wing"):
        state = odxcorr.Propagator(scenario, name).propagate(times).state
        theirs = expected.sel(parameter=[f"{name}.{element}" for element in state.element.values]).values
        assert_allclose(state[:, :3], theirs[:, :3], rtol=0, atol=1e-3)  # the integrator's error
        assert_allclose(state[:, 3:], theirs[:, 3:], rtol=0, atol=1e-6)


@pytest.fixture(scope="module")
def propagator():
    return odxcorr.Propagator(single(LOW, burns=BURNS), "A")


@settings(max_examples=10)
@given(st.lists(st.integers(-20, 20), min_size=1, max_size=5))
def test_a_time_does_not_depend_on_the_others_or_their_order(propagator, steps):
    times = after(300.0 * np.array(steps))  # among them, the edges of the burns
    together = propagator.propagate(times)
    assert (together.time == times).all()
    for k, time in enumerate(times):
        assert_allclose(together.state[k], propagator.propagate(time).state[0], rtol=0, atol=1e-3)


def test_the_start_is_the_stated_orbit_with_labels_and_units(propagator):
    start = propagator.propagate("2025-06-11T08:00:00Z")
    assert (start.state.values == LOW).all() and (start.stm.values == np.eye(6)).all()
    assert start.stm.dims == ("time", "element", "element_2") and start.unit.sel(element="vx") == "m/s"
    assert repr(propagator) == "<Propagator of A: gravity 4x4, 2 burns, from 2025-06-11T08:00:00Z>"


@pytest.mark.parametrize("tracking", [{}, {"files": ["not_here_yet.tdm"]}])
def test_it_needs_no_tracking(tracking):
    keys = single(LOW, gnss={"noise": "5 m"}) | {"tracking": tracking}
    assert_allclose(odxcorr.Propagator(keys, "A").propagate(START).state[0], LOW)


def test_bad_input_is_named(propagator):
    with pytest.raises(odxcorr.InputError, match=r'no object "Leed"\. Did you mean "Lead"'):
        odxcorr.Propagator(tomllib.loads(PAIR), "Leed")
    for times in ([], "noon", 3.0, "2035-01-01", np.datetime64("NaT")):
        with pytest.raises(odxcorr.InputError, match="times"):
            propagator.propagate(times)


def test_a_reentry_names_its_object_and_stops_no_other():
    scenario = single(LOW)
    scenario["objects"]["B"] = single([6.51e6, 0, 0, 0, 7825, 0])["objects"]["A"]
    with pytest.raises(odxcorr.InputError, match=r"objects\.B.*falls.* by 2025-06-11T0"):
        odxcorr.Propagator(scenario, "B").propagate("2025-06-13")
    scenario["objects"]["B"]["orbit"]["epoch"] = "2025-06-09T00:00:00Z"
    assert np.isfinite(odxcorr.Propagator(scenario, "A").propagate("2025-06-12").state).all()


def test_a_time_beyond_the_earth_orientation_table_is_warned_of():
    with pytest.warns(odxcorr.OdxcorrWarning, match="Earth orientation is tabulated"):
        late = odxcorr.Propagator(single(LOW, "2090-01-01T00:00:00Z"), "A").propagate("2090-01-01T00:10:00Z")
    assert "eop_outside_table" in late.attrs["diagnostics"]
