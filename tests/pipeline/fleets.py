"""Small fleets, and the comparison of the fleet engine's estimate with the dense filter's."""

import numpy as np

import odxcorr
from odxcorr._support.arrays import gram
from odxcorr.earth.frames import rtn_axes
from odxcorr.estimation.prediction import StateEstimate, predict
from odxcorr.pipeline.filtering import filter_spans
from odxcorr.scenario.arc import acceleration_noise, arc, environment
from odxcorr.scenario.loading import config_of
from odxcorr.scenario.subset import subset
from odxcorr.simulation.truth import random_truth

START = np.datetime64("2025-06-10T00:00:00")
SITES = [(78, 15), (65, -148), (38, -76), (-33, -71), (-26, 28), (-29, 115)]
RADAR = {
    "range": {"noise": "5 m", "bias": {"sigma": "15 m", "half_life": "1 d"}},
    "range_rate": {"noise": "2 cm/s", "bias": {"sigma": "1 cm/s", "half_life": "1 d"}},
    "azimuth": {"noise": "0.02 deg", "bias": {"sigma": "0.01 deg"}},
    "elevation": {"noise": "0.02 deg", "bias": {"sigma": "0.01 deg", "half_life": "1 d"}},
    "min_elevation": "5 deg",
}


def after(hours):
    return f"{START + np.timedelta64(round(hours * 3600), 's')}Z"


def keys(count=12, hours=8, radar=None, craft=None, station=None, **forces):
    """Return a fleet in three planes, whose objects fly in pairs 2 km apart."""
    shared = {"mass": "200 kg", "area": "2 m2", "radius": "1 m", "acceleration_noise": "1e-11 m2/s3"}
    shared |= {"drag_error": {"sigma": 0.05, "half_life": "1 d"}, "prior": {"position": "100 m", "velocity": "0.1 m/s"}}
    orbit = {"semi_major_axis": "6860 km", "eccentricity": 0.001, "inclination": "97.4 deg"}
    places = [(50 * (k // 2 % 3), 37 * (k // 2) % 360 + 0.017 * (k % 2)) for k in range(count)]
    return {
        "start": after(0),
        "forces": {"gravity_degree": 4, "density_error": {"sigma": 0.2, "half_life": "4 h"}} | forces,
        "objects": {
            f"S{k}": shared
            | {"orbit": orbit | {"ascending_node": f"{node} deg", "true_anomaly": f"{anomaly} deg"}}
            | (craft or {})
            for k, (node, anomaly) in enumerate(places)
        },
        "sensors": {"radar": RADAR | (radar or {})},
        "stations": {
            f"G{k}": {"sensor": "radar", "latitude": f"{north} deg", "longitude": f"{east} deg"} | (station or {})
            for k, (north, east) in enumerate(SITES)
        },
        "tracking": {"stop": after(hours)},
    }


def configured(scenario, **options):
    return config_of(odxcorr.load_scenario(scenario, **options))


def deviations(config, solutions, covariance_only=False, ahead=(0.0, 43200.0)):
    """Return how far the solutions lie from the dense filter's, at worst, at their times and so much `ahead`.

    These are the relative errors of the position sigmas in RTN, of objects and of pairs' differences, that of the
    parameters' sigmas, and the gap between the means in sigmas.
    """
    campaign, filtered = filter_spans(config, covariance_only)
    layout, dynamics, worst = config.system.layout, campaign.problem.dynamics, np.zeros(4)
    first, second = np.triu_indices(len(layout.objects), 1)
    for dense, solution in zip(filtered.snapshots, solutions, strict=True):
        times, results = np.minimum(solution.time + np.array(ahead), arc(config)[1]), []
        for start in (StateEstimate(dense.time, dense.state, dense.root), solution.marginal(layout.labels)):
            states, roots = predict(dynamics, start, times, layout.size)
            orbits = states[:, : layout.orbit_size].reshape(len(times), -1, 6)
            axes = results[0][0] if results else rtn_axes(orbits)
            errors = np.concatenate([states[..., None], roots], axis=-1)
            own = errors[:, : layout.orbit_size].reshape(*orbits.shape, -1)[:, :, :3]
            parts = axes @ own, axes[:, first] @ (own[:, second] - own[:, first]), errors[:, layout.orbit_size :]
            results.append((axes, parts))
        for k, (expected, found) in enumerate(zip(results[0][1], results[1][1], strict=True)):
            sigma, found_sigma = (np.linalg.norm(each[..., 1:], axis=-1) + 1e-30 for each in (expected, found))
            worst[k] = max(worst[k], np.abs(found_sigma / sigma - 1).max(initial=0.0))
            worst[3] = max(worst[3], (np.abs(found[..., 0] - expected[..., 0]) / sigma).max(initial=0.0))
    return worst


def pair_scores(config, solution, pairs, ahead=21600.0):
    """Return a third of each pair's normalised squared error in relative position: with cross terms and without."""
    env, noise, time = environment(config, *arc(config)), acceleration_noise(config), solution.time + ahead
    truth, scores = random_truth(config.system, env, noise, config.seed, 0.0, time), []
    for pair in pairs:
        system = subset(config, pair).system
        start = solution.marginal(system.layout.labels[: system.layout.dynamic_size])
        (state,), (root,) = predict(system.dynamics(env, noise[pair]), start, time, 12)
        errors = state - np.concatenate([truth.paths[k].at(time)[0] for k in pair])
        error, one, other = errors[6:9] - errors[:3], root[:3], root[6:9]
        covariances = gram(other - one), gram(one) + gram(other)
        scores.append([error @ np.linalg.solve(covariance, error) / 3 for covariance in covariances])
    return np.array(scores)
