"""Whether an orbit that was taken from an ephemeris file stays with that file.

Only one of the file's states is used, and followed with the scenario's forces. A burn in the file is thus lost.
"""

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.frames import rtn_axes
from odxcorr.estimation.predicted_prior import PredictedPrior
from odxcorr.estimation.prediction import StateEstimate, predict
from odxcorr.estimation.priors import prior
from odxcorr.pipeline.campaign import Campaign
from odxcorr.pipeline.simulated_prior import prior_orbits
from odxcorr.scenario.arc import arc, following
from odxcorr.scenario.run_config import RunConfig
from odxcorr.simulation.truth import nominal_truth
from odxcorr.state_layout import orbit_slice

_SIGMAS = 4.0  # in any one axis, at any time of the arc
_EXCESS = 1.1  # of a stated sigma
_ROUNDING = 1.0  # m, for a file's digits and the differences between realisations of a frame


def departures(campaign: Campaign) -> list[Diagnostic]:
    """Warn of each orbit that leaves its file by more than its prior and the process noise, propagated, explain."""
    config, clock, notes = campaign.config, campaign.config.system.clock, []
    ephemerides = {} if config.checkpoint else config.ephemerides
    for index, craft in enumerate(config.system.objects):
        if not (ephemeris := ephemerides.get(craft.name)):
            continue
        # Real tracking is filtered from `start`. A simulation's orbit is the user's own choice up to its epoch.
        first = 0.0 if config.measurements is not None else max(0.0, craft.orbit.epoch)
        instants, given = ephemeris.between(*clock.instants([first, last_in_use(config)]))
        times = clock.seconds(instants)
        if np.all(times == craft.orbit.epoch):
            continue
        followed, sigmas = _followed(campaign, index, times)
        beyond = (np.abs(_curvilinear_gap(followed, given)) > _SIGMAS * sigmas + _ROUNDING).any(axis=1)
        if beyond.any():
            distance = np.linalg.norm(given[:, :3] - followed[:, :3], axis=1).max()
            message = (
                f"The orbit of {craft.name} leaves its own file, {ephemeris.file}, by up to {distance / 1e3:.3g} km. "
                f"From {clock.text(times[beyond][0])} on, that is more than its prior and the process noise explain. "
                "Only one state of the file is used, so a burn or a force in it is lost. Declare that in the "
                "scenario, or set `orbit.epoch` to a later time."
            )
            notes.append(codes.ORBIT_LEAVES_FILE(message, [craft.name]))
    return notes


def exceeded_priors(campaign: Campaign) -> list[Diagnostic]:
    """Warn of each predicted prior that the process noise from `start` to its epoch exceeds by itself."""
    config, notes = campaign.config, []
    for index, craft in enumerate(config.system.objects):
        if config.checkpoint or not isinstance(prior := craft.prior, PredictedPrior):
            continue
        (state,), (sigmas,) = _followed(campaign, index, np.array([prior.epoch]))
        stated = np.linalg.norm(prior.root[:3] if prior.in_rtn else rtn_axes(state) @ prior.root[:3], axis=1)
        if np.any(sigmas > _EXCESS * stated):
            ours, theirs = (", ".join(f"{sigma:.4g}" for sigma in each) for each in (sigmas, stated))
            message = (
                f"At {config.system.clock.text(prior.epoch)}, the prior of {craft.name} states sigmas of [{theirs}] m "
                f"in RTN, but the process noise since the start makes them [{ours}] m."
            )
            notes.append(codes.PRIOR_EXCEEDED(message, [craft.name]))
    return notes


def last_in_use(config: RunConfig) -> float:
    """Return the latest time that a result depends on."""
    if config.near is None:
        return arc(config)[1]
    return max(config.window.stop if config.window else config.near, config.tracking_stop, config.output_stop or 0.0)


def _followed(campaign: Campaign, index: int, times: Floats) -> tuple[Floats, Floats]:
    """Return an object's states (k, 6) without any tracking, and the sigmas (k, 3) of its position in RTN."""
    system, env = campaign.config.system, campaign.env
    with following(campaign.config):
        start = StateEstimate(0.0, *prior(system, env, prior_orbits(nominal_truth(system, env, 0.0, 0.0), env)))
        states, roots = predict(campaign.problem.dynamics, start, times, orbit_slice(index).stop)
    return states[:, -6:], np.linalg.norm(rtn_axes(states[:, -6:]) @ roots[:, -6:-3], axis=2)


def _curvilinear_gap(followed: Floats, given: Floats) -> Floats:
    """Return given minus followed (k, 3) in RTN, with the radial part as a difference of radii: the track is curved."""
    gap = np.einsum("kij,kj->ki", rtn_axes(followed), given[:, :3] - followed[:, :3])
    gap[:, 0] = np.linalg.norm(given[:, :3], axis=1) - np.linalg.norm(followed[:, :3], axis=1)
    return gap
