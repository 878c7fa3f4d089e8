"""Whatever is passed for whichever argument, a public function works or raises an `InputError`."""

import datetime
import inspect
import shutil
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units as u
from astropy.time import Time
from matplotlib.figure import Figure

import odxcorr
from tests.promises.program import COVARIANCE, PAIR, STATES
from tests.promises.test_stored_results import PLOTS, RELEASE, stored
from tests.studies.hindcasts import pair
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::odxcorr.errors.OdxcorrWarning")

# No argument can mean any of these, so each must be refused. None is a word, a path or an address.
NEVER_RIGHT = [object(), 3 * u.kg, [[1, 2], [3]], 1j, xr.Dataset({"a": ("x", ["text"])}), b"\0"]
PERHAPS_RIGHT = [
    None,
    2.5,
    np.nan,
    -1,
    [],
    {},
    np.ones(3),
    pd.DataFrame(),
    Time("2025-06-11"),
    datetime.timedelta(0, 90),
]
SCENARIO = tomllib.loads(PAIR)
ENCOUNTER = {"states": STATES, "covariance": COVARIANCE, "radius": 10, "method": "exact2d"}
CALLS = {
    "assess": ENCOUNTER,
    "assess_ephemerides": {
        "primary": RELEASE / "exported" / "ephemerides" / "Lead.oem",
        "message": RELEASE / "exported" / "pair.cdm",
        "method": "exact2d",
    },
    "assess_file": {"path": RELEASE / "exported" / "pair.cdm", "method": "exact2d"},
    "avoid": {"source": SCENARIO, "covariance_only": True, "threshold": 0.9, "before_tca": 600, "delta_v": 0.01},
    "collision_probability": ENCOUNTER,
    "combine_probabilities": {"probabilities": [0.1, 0.2]},
    "encounter_probability": {"h": 0.1, "m": 2, "aspect_ratio": 5, "theta": 0.7, "method": "chan"},
    "export": {"run": RELEASE / "run", "format": "json", "path": "pair.json"},
    "fit": {"scenario": pair(4, names="A"), "free": "*.gnss.noise"},
    "forecast": {"scenario": SCENARIO, "passes": 0},
    "hindcast": {"scenario": pair(2, names="A"), "leads": "1 h", "every": "1 h"},
    "load_scenario": {"path": SCENARIO},
    "open_result": {"folder": RELEASE / "run"},
    "read_tracking": {"path": RELEASE / "exported" / "tracking.tdm"},
    "scenario_from_cdm": {"message": RELEASE / "exported" / "pair.cdm"},
    "sweep": {"scenario": SCENARIO, "vary": {"seed": 3}, "covariance_only": True, "workers": 1},
    "write_example": {},
    "write_report": {"source": "budget", "path": "page.html"},
    "budget": {"scenario": SCENARIO, "covariance_only": True},
    "realism": {"scenario": SCENARIO, "runs": 2, "workers": 1},
    "run": {"scenario": SCENARIO, "covariance_only": True},
    "screen": {
        "primaries": ROOT / "data" / "examples" / "catalogue" / "catalogue.tle",
        "start": "2025-06-11T12:00:00",
        "stop": "2025-06-11T12:01:00",
        "report": False,
    },
    "simulate": {"scenario": SCENARIO, "folder": "campaign"},
}


def try_every_argument(function, arguments):
    function(**arguments)
    for name in inspect.signature(function).parameters:
        for value in NEVER_RIGHT:
            with pytest.raises(odxcorr.InputError):
                function(**arguments | {name: value})
                pytest.fail(f"{name}={value!r} was accepted")
        for value in PERHAPS_RIGHT:
            try:
                function(**arguments | {name: value})
            except odxcorr.InputError:
                pass
            except Exception as error:
                error.add_note(f"{name}={value!r}")
                raise


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.expect(
    "fit_changes_simulation",
    "cases_warned",
    "cross_terms_dropped",
    "few_predictions",
    "no_burn_clears",
    "nothing_determined",
    "keys_undetermined",
    "orbit_undetermined",
    "scenario_assumption",
    "sensitivity_scaled",
    "uncoded",
)
def test_a_function(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(RELEASE / "budget", "budget")  # without a `path`, the page is written into its folder
    try_every_argument(getattr(odxcorr, name), CALLS[name])


def test_no_function_is_left_out():
    assert set(CALLS) == {name for name in odxcorr.__all__ if inspect.isfunction(getattr(odxcorr, name))}


def test_the_methods_of_a_result(result, tmp_path):
    try_every_argument(result.covariance_at, {"times": "2025-06-11T05:00:00"})
    try_every_argument(result.save, {"folder": tmp_path, "report": False})


@pytest.fixture(scope="module")
def datasets():
    with warnings.catch_warnings(action="ignore", category=odxcorr.OdxcorrWarning):
        newer = {"fit": odxcorr.fit(pair(6), "*.gnss.noise"), "hindcast": odxcorr.hindcast(pair(4), "1 h", "1 h")}
        newer["avoidance"] = odxcorr.avoid(**CALLS["avoid"])
        messages = {"conjunction": odxcorr.assess_file(**CALLS["assess_file"])}
    return messages | {name: stored(name) for name in PLOTS} | newer


@pytest.mark.parametrize("name", odxcorr.plot.__all__)
def test_a_plot(name, datasets):
    plot, ax = getattr(odxcorr.plot, name), Figure().subplots()
    kind, _, *options = inspect.signature(plot).parameters
    right = [dataset for key, dataset in datasets.items() if key == kind or name in PLOTS.get(key, ())][-1]
    alike = {"estimate": "run/smoothed", "conjunction": "budget/budget"}.get(kind)  # which some plots can draw too
    wrong = [dataset for key, dataset in datasets.items() if kind not in key and key != alike]
    for dataset in [*NEVER_RIGHT, None, *wrong]:
        with pytest.raises(odxcorr.InputError, match=f"expected the {kind} dataset"):
            plot(dataset, ax)
    for option in ["ax", *options]:
        for value in NEVER_RIGHT:
            with pytest.raises(odxcorr.InputError):
                plot(right, **{"ax": ax, option: value})


def test_a_plot_of_a_selection(datasets):
    point = datasets["sweep/sweep"].sel({"sensors.antenna.range.noise": 10.0})
    assert odxcorr.plot.encounter_plane(point.isel(event=0, span=1), Figure().subplots()).has_data()
    with pytest.raises(odxcorr.InputError, match="the dimension cross is missing"):
        odxcorr.plot.pc_by_event(point.sel(cross="with"))
    with pytest.raises(odxcorr.InputError, match="the dimension time is missing"):
        odxcorr.plot.errors(datasets["run/estimate"].isel(time=-1))
