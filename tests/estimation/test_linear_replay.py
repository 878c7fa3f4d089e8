"""The replay on a linearised arc, against the real filter with the same error model."""

import numpy as np
import pandas as pd
import pytest

import odxcorr
from odxcorr.estimation.likelihood import log_likelihood
from odxcorr.pipeline.campaign import prepare
from odxcorr.scenario.error_keys import error_keys, scenario_with
from odxcorr.studies.error_likelihood import KeySpace, filter_and_record
from tests.studies.fits import CLOSE, LINK, radars
from tests.studies.hindcasts import as_real, at, pair, write_weather

HOURS = 12
GAP = [{"start": f"{at(0)}Z", "duration": "3 h"}, {"start": f"{at(9)}Z", "duration": "3 h"}]
BURN = {"time": f"{at(5.1)}Z", "delta_v": ["0 m/s", "5 cm/s", "0 m/s"], "magnitude_error": 0.05}
EMPIRICAL = {"sigma": "1e-7 m/s2", "half_life": "1 h"}


def nearly_linear(scenario):
    """Drag is the product of the density's error and the object's own. It is linear where the second is small."""
    return scenario.replace({f"objects.{name}.drag_error.sigma": 0.004 for name in "AB"})


def with_keys(keys):
    return lambda folder: as_real(nearly_linear(pair(HOURS, keys)), folder)


def then(keys):
    """These keys are for the filter alone."""
    return lambda folder: as_real(nearly_linear(pair(HOURS)), folder).replace(keys)


def storm(folder):
    keys = {"forces.atmosphere": "msis", "forces.space_weather": write_weather(folder / "weather.csv")}
    return as_real(nearly_linear(pair(HOURS, keys | {"forces.density_error": "measured"})), folder / "real")


def row_noises(folder):
    scenario = as_real(nearly_linear(pair(HOURS)), folder)
    table = pd.read_csv(next(folder.glob("*.csv")), comment="#")
    table["noise"] = np.where(np.arange(len(table)) % 4, np.nan, 3.0)
    return odxcorr.load_scenario(scenario.to_dict(), tracking=table)


def resumed(folder):
    scenario = as_real(nearly_linear(pair(HOURS)), folder)
    odxcorr.run(scenario.replace({"tracking.stop": f"{at(4)}Z"})).save(folder / "first", report=False)
    return scenario.replace({"tracking.resume": str(folder / "first")})


CASES = {
    "plain": with_keys({}),
    "gap": with_keys({"objects.A.gnss.windows": GAP, "objects.B.gnss.windows": GAP}),
    "burn": with_keys({"objects.A.burns.up": BURN, "objects.B.burns.up": BURN | {"duration": "25 min"}}),
    "link": with_keys(
        CLOSE
        | {"crosslinks.link": LINK, "forces.acceleration_correlation_length": "300 km"}
        | {"forces.density_error.correlation_length": "500 km", "objects.A.empirical_acceleration": EMPIRICAL}
    ),
    "storm": storm,
    "per pass": lambda folder: as_real(nearly_linear(radars(HOURS, per_pass=True)), folder),
    "drifting bias": lambda folder: as_real(nearly_linear(radars(HOURS, half_life="1 h")), folder),
    "considered": then({"filter.consider": ["A.drag"], "filter.ignore": ["B.drag"]}),
    "ignored": then({"filter.ignore": ["density"]}),
    "separate": then({"filter.joint": False}),
    "iterated": then({"filter.restarts": 1, "objects.A.prior": {"position": "3 km", "velocity": "3 m/s"}}),
    "joint prior": then({"joint_prior": {"labels": ["density", "A.drag"], "covariance": [[0.01, 1e-4], [1e-4, 1e-5]]}}),
    "row noises": row_noises,
    "resumed": resumed,
}


@pytest.mark.parametrize("case", CASES)
def test_the_replay_is_the_filter_at_other_values(case, tmp_path, figure):
    scenario = CASES[case](tmp_path).replace({"tracking.outlier_sigma": 100})
    keys = error_keys(scenario)
    space = KeySpace(prepare(scenario._config), keys)
    likelihood = space.likelihood(*filter_and_record(space.campaign), lambda: None)
    largest = 0.1 if case == "link" else 0.03  # of a sigma, which for the link is centimetres
    random = np.random.default_rng(1)
    # Every key moves at once, by a factor of up to 2, or a mean by up to 0.7 of its typical size.
    # Drag is the product of two errors, so it is linear in their means only nearby: fit linearises again.
    sizes = np.array([0.005 if key.role == "mean" and key.unit == "1" else 1.0 for key in keys])
    for shift in (0 * sizes, sizes * random.choice([-1, 1], len(keys)) * random.uniform(0.3, 0.7, len(keys))):
        values = space.in_si(space.stated + shift)
        changed = scenario_with(scenario, keys, values) if shift.any() else scenario
        output = filter_and_record(prepare(changed._config))[1].output
        point = likelihood.at(space.stated + shift)
        sigma = output.innovation_sigma[output.used]
        difference = np.abs(point.innovation - output.innovation[output.used]) / sigma
        # The replay has steps of its own, and leaves out second-order terms. What matters is that the error of the
        # log-likelihood is small beside 1.92, its fall at the end of an interval.
        errors = np.abs(np.sqrt(point.variance) / sigma - 1).max(), abs(point.cost + log_likelihood(output))
        assert figure("fit's replay against the filter: innovations, in sigmas", difference.max()) < largest
        assert figure("fit's replay against the filter: their sigmas, relative", errors[0]) < 0.03
        assert figure("fit's replay against the filter: log-likelihood", errors[1]) < 0.25
