import json
import re
import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import odxcorr
from odxcorr.earth.frames import rtn_matrix
from tests.support import scaled_difference, shared, short

THIRD = {
    "radius": "2 m",
    "mass": "50 kg",
    "area": "1 m2",
    "prior": {"position": "[20, 200, 30] m", "velocity": "0.1 m/s"},
}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    odxcorr.simulate(short(), folder := tmp_path_factory.mktemp("simulated"))
    return folder


def test_editing_a_result_leaves_the_scenarios_tracking_as_it_was(simulated):
    scenario = odxcorr.load_scenario(simulated / "scenario.toml")
    first = odxcorr.run(scenario).residuals
    expected = first.copy(deep=True)
    for variable in first.data_vars.values():
        variable.values[:] = 1
    xr.testing.assert_equal(odxcorr.run(scenario).residuals, expected)


def edited(simulated, folder, edit):
    shutil.copy(simulated / "scenario.toml", folder)
    (folder / "tracking.tdm").write_text(edit((simulated / "tracking.tdm").read_text()))
    return folder / "scenario.toml"


def shift_ranges(kilometres, after="", stations=""):
    def segment(match):
        if stations not in match[0]:
            return match[0]
        return re.sub(
            r"(?m)^(RANGE = (\S+)) (\S+)", lambda m: f"{m[1]} {float(m[3]) + kilometres * (m[2] > after)}", match[0]
        )

    return lambda text: re.sub(r"(?s)META_START.*?DATA_STOP", segment, text)


@pytest.mark.expect("tracker_idle")
def test_the_same_seed_gives_the_same_numbers(result):
    again = odxcorr.run(short())
    assert again.estimate.identical(result.estimate) and again.conjunction.identical(result.conjunction)
    assert not odxcorr.run(short(seed=2)).conjunction.miss.equals(result.conjunction.miss)


@pytest.mark.parametrize("case", ["reference", "fixes and two links"])
@pytest.mark.expect("tracker_idle")
def test_simulate_then_run_gives_the_same_estimate(case, tmp_path):
    second = {"objects": ["Wing", "Lead"], "cadence": "20 min", "range": {"noise": "3 m"}}
    extras = {
        "objects__Lead__gnss": {"noise": "5 m"},
        "crosslinks__Back": second,
        "objects__Wing__acceleration_noise": "auto",
    }
    scenario = shared("scenarios", "crosslink.toml") if case == "reference" else short(**extras)
    odxcorr.simulate(scenario, tmp_path)
    direct, from_files = odxcorr.run(scenario), odxcorr.run(tmp_path / "scenario.toml")
    sigma = np.sqrt(np.diagonal(direct.estimate.covariance.values, axis1=1, axis2=2))
    assert direct.estimate.time.equals(from_files.estimate.time) and set(from_files.warnings) <= set(direct.warnings)
    assert np.abs((direct.estimate.state - from_files.estimate.state).values / sigma).max() < 1e-4
    assert_allclose(from_files.conjunction.pc, direct.conjunction.pc, rtol=1e-3)


def test_the_saved_files_open_with_plain_xarray(result, tmp_path):
    result.save(tmp_path)
    for name in ("estimate", "residuals", "prediction", "conjunction"):
        stored = xr.load_dataset(tmp_path / f"{name}.nc")
        xr.testing.assert_equal(stored, getattr(result, name))
        assert stored.attrs["format_version"] == 1 and "[objects.Lead]" in stored.attrs["scenario"]
    assert json.loads((tmp_path / "summary.json").read_text()) == result.summary()


def test_the_encounter_figures_follow_from_the_stored_covariance(result):
    at = result.conjunction.isel(event=0, span=1)
    p, relative = at.covariance.values, at.state.values[6:] - at.state.values[:6]
    assert abs(relative[:3] @ relative[3:]) / np.linalg.norm(relative[3:]) < 1e-3
    whiten = [np.linalg.inv(np.linalg.cholesky(p[k : k + 3, k : k + 3])) for k in (0, 6)]
    assert_allclose(at.correlation, np.linalg.norm(whiten[0] @ p[:3, 6:9] @ whiten[1].T, 2), rtol=1e-8)
    plane = np.linalg.svd(relative[None, 3:])[2][1:]
    for cross, block in (("with", p[:3, 6:9]), ("without", np.zeros((3, 3)))):
        side, expected = at.sel(cross=cross), p[:3, :3] + p[6:9, 6:9] - block - block.T
        assert_allclose(side.relative_covariance, expected, rtol=1e-8)
        values, vectors = np.linalg.eigh(plane @ expected @ plane.T)
        assert_allclose([side.sigma_minor, side.sigma_minor * side.aspect_ratio], np.sqrt(values), rtol=1e-8)
        assert_allclose(np.cos(side.theta) * at.miss, abs(vectors[:, 1] @ plane @ relative[:3]), rtol=1e-6)


def test_the_prediction_is_blank_before_each_spans_last_data(result):
    blank = result.prediction.state.isnull().all("parameter")
    assert blank.equals(
        (result.prediction.time < result.conjunction.data_end[0].drop_vars(["event", "object_1", "object_2"])).T
    )
    assert result.prediction.time[-1] == np.datetime64("2025-06-11T12:00")
    assert_allclose(result.prediction.correlation[0, :, -1], result.conjunction.correlation[0], rtol=1e-3)


def test_covariance_at_agrees_with_the_estimate_and_the_prediction(result):
    inside = result.estimate.isel(time=[40, 5])
    assert scaled_difference(result.covariance_at(inside.time).covariance, inside.covariance) < 1e-9
    ahead = result.prediction.sel(span=14400.0).isel(time=-1)
    outcome = result.covariance_at("2025-06-11T12:00:00Z", span="4 h").isel(time=0)
    # The steps differ, and drag partials are taken at predicted nodes, a few metres off in a 60 km scale height.
    assert scaled_difference(outcome.covariance[:12, :12], ahead.covariance) < 1e-4
    turned = result.covariance_at("2025-06-11T12:00:00Z", span=14400, frame="RTN").covariance.values[0]
    a, b = rtn_matrix(outcome.state.values[:12].reshape(2, 6))
    assert_allclose(turned[:6, 6:12], a @ outcome.covariance.values[:6, 6:12] @ b.T, atol=1e-7)
    assert np.isfinite(result.covariance_at(np.datetime64("2025-06-14")).covariance).all()
    with pytest.raises(odxcorr.InputError, match="no span of 2 h"):
        result.covariance_at("2025-06-11T12:00:00Z", span="2 h")


def test_three_objects_give_an_event_for_each_pair_that_meets():
    near = THIRD | {"orbit": {"meets": "Lead", "plane_angle": "-40 deg", "miss": "[30, 0, 0] m"}}
    far = THIRD | {"orbit": {"semi_major_axis": "7500 km", "inclination": "50 deg"}}
    outcome = odxcorr.run(short(objects__Third=near, objects__Far=far), covariance_only=True).conjunction
    assert list(zip(outcome.object_1.values, outcome.object_2.values, strict=True)) == [
        ("Lead", "Wing"),
        ("Lead", "Third"),
        ("Wing", "Third"),
    ]
    assert_allclose(outcome.hbr, [2.5, 3.5, 3])
    assert_allclose(outcome.miss[1], 30, atol=0.01)


def test_without_tracking_the_priors_are_predicted(tmp_path):
    alone = {"conjunction": None, "stations": None, "crosslinks": None, "objects__Wing": None}
    result = odxcorr.run(short(**alone, output={"step": "7 min", "stop": "2025-06-11T05:00:00Z"}))
    result.save(tmp_path)
    assert result.prediction.sizes["time"] == 10 and result.prediction.span.values.tolist() == [0.0]
    assert_allclose(np.diag(result.prediction.covariance[0, 0]), [1e4] * 3 + [0.01] * 3)
    assert xr.load_dataset(tmp_path / "conjunction.nc").sizes["event"] == 0


def test_an_outlier_is_rejected_and_nothing_else(simulated, tmp_path):
    def spoil(text):
        line = re.findall(r"(?m)^RANGE = .*", text)[12]
        return text.replace(line, f"{line.rpartition(' ')[0]} {float(line.split()[-1]) + 0.2}")

    result = odxcorr.run(edited(simulated, tmp_path, spoil))
    assert result.summary()["measurements"]["rejected"] == 1 and not result.warnings


@pytest.mark.expect("range_convention")
def test_a_diverged_filter_withholds_pc_for_the_spans_that_it_spoils(simulated, tmp_path):
    with pytest.warns(odxcorr.OdxcorrWarning, match="diverged"):
        early, late = odxcorr.run(edited(simulated, tmp_path, shift_ranges(30, after="2025-06-11T08:01"))).summary()[
            "conjunctions"
        ]
    assert early["with_cross"]["pc"] is not None and not early["warnings"]
    assert late["with_cross"]["pc"] is None and "diverged" in late["warnings"][0]


@pytest.mark.expect("tracker_rejected")
def test_one_bad_station_is_named(simulated, tmp_path):
    result = odxcorr.run(edited(simulated, tmp_path, shift_ranges(30, stations="Wallops")))
    assert any("range measurements from Wallops were rejected" in note for note in result.warnings)
    assert result.conjunction.pc.notnull().all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "= Svalbard",
            "= Svalbrad",
            r'line \d+: the scenario has no station or object "Svalbrad". Did you mean "Svalbard"',
        ),
        (
            "DATA_START\n",
            "DATA_START\nRANGE = 2025-06-11T05:00:00 1 2\n",
            r"line 16: RANGE: expected a time and one value",
        ),
        ("DATA_START\n", "DATA_START\nRANGE = 2025-06-31T05:00:00 1\n", r"line 16: .*not a date"),
        ("DATA_START\n", "DATA_START\nRANGE = 2025-06-11T05:00:00 1x\n", r"line 16: .*not a number"),
        ("DATA_STOP\n", "", r"line \d+: expected .*DATA_STOP"),
    ],
)
def test_a_bad_tracking_file_names_its_line(simulated, tmp_path, old, new, message):
    with pytest.raises(odxcorr.InputError, match=rf"tracking\.tdm: {message}"):
        odxcorr.run(edited(simulated, tmp_path, lambda text: text.replace(old, new, 1)))


@pytest.mark.expect("filter_diverged", "measurements_rejected", "tracker_rejected")
def test_a_few_rejections_at_the_end_and_many_in_the_middle_are_told(simulated, tmp_path):
    def spoil(choose):
        def edit(text):
            lines = sorted(re.findall(r"(?m)^RANGE = .*", text))
            for line in choose(lines):
                text = text.replace(line, f"{line.rpartition(' ')[0]} {float(line.split()[-1]) + 2}")
            return text

        return odxcorr.run(edited(simulated, tmp_path, edit)).warnings

    assert any("of the last" in note for note in spoil(lambda lines: lines[-8:]))
    assert any("were rejected, between" in note for note in spoil(lambda lines: lines[20:100:3]))


@pytest.mark.expect("no_measurements", "pc_zero", "priors_only", "tracker_idle")
def test_a_pc_that_rests_on_no_data_says_so(simulated):
    assert "prior orbits" in odxcorr.run(simulated / "scenario.toml", True).conjunction.warnings.values[0, 0]
    blind = short(sensors__antenna__max_range="1 km", crosslinks=None)
    assert "its prior alone" in odxcorr.run(blind).conjunction.warnings.values[0, 0]


def test_an_override_of_an_unknown_station_suggests_the_nearest():
    with pytest.raises(odxcorr.InputError, match=r'no station "Walops". Did you mean "Wallops"'):
        short(stations__Walops__enabled=False)
