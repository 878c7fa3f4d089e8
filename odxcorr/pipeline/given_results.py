"""What a run checks and stores for objects that follow their files, so that no result shows a stand-in."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.conjunction import max_pc
from odxcorr.conjunction.encounter import Encounters
from odxcorr.datasets.restart import stored_seconds
from odxcorr.diagnostics import Diagnostic
from odxcorr.errors import InputError
from odxcorr.pipeline.given_objects import GivenObject, blank_outside, given_objects, with_files
from odxcorr.scenario.arc import search_half_width
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import orbit_slice

_SLOW = 10.0  # m/s, below which an encounter lasts for a good part of an orbit


def _not_covered(config: RunConfig, craft: GivenObject, what: str) -> InputError:
    clock = config.system.clock
    cause = f"{craft.file} runs from {clock.text(craft.first)} to {clock.text(craft.last)}, and does not cover {what}"
    return config.origin.error(("objects", craft.name, "ephemeris"), cause)


def check_coverage(config: RunConfig) -> None:
    """Refuse a file that cannot hold the conjunction, or the epoch of the prior that is carried along it."""
    clock = config.system.clock
    for craft in given_objects(config):
        if craft.prior and not craft.covers(craft.prior.epoch)[0]:
            raise _not_covered(config, craft, f"{clock.text(craft.prior.epoch)}, where `prior` holds. Set its `epoch`")
        if config.window and not craft.covers_all(config.window.start, config.window.stop):
            raise _not_covered(config, craft, "the whole window, without a gap")
        if config.near is not None and not config.window:
            searched = config.near + search_half_width(config) * np.linspace(-1, 1, 9)
            if np.isnan(craft.states(searched)).any():
                raise _not_covered(config, craft, f"`conjunction.near`, {clock.text(config.near)}")


def encounter_notes(config: RunConfig, pair: Sequence[int], tca: float, encounter: Encounters) -> list[Diagnostic]:
    """Return what casts doubt on the files at one encounter. Refuse it if it lies outside one."""
    clock, notes = config.system.clock, []
    for craft in given_objects(config):
        if craft.index not in pair:
            continue
        if not craft.covers(tca)[0]:
            raise _not_covered(config, craft, f"the closest approach at about {clock.text(tca)}")
        notes += craft.ephemeris.diagnostics(int(clock.instants(tca)))
        is_slow = np.linalg.norm(np.diff(encounter.states[0, :, 3:], axis=0)) < _SLOW
        reach = min(float(encounter.periods.min()), search_half_width(config)) / 2
        if is_slow and not config.window and not craft.covers_all(tca - reach, tca + reach):
            message = f"{craft.file}: this slow encounter reaches beyond its states, where the orbit is extrapolated."
            notes.append(codes.EPHEMERIS_COARSE(message, [craft.name]))
        if not craft.ephemeris.has_covariance and craft.prior is None:
            message = f"{craft.name} has no covariance in {craft.file} and no prior, and is taken as exact."
            place = list(pair).index(craft.index)
            if encounter.root[0, orbit_slice(1 - place)].any():
                message += f" Whatever it is, 2D Pc is at most {max_pc.with_one_unknown(encounter)[0, place]:.3g}."
            notes.append(codes.COVARIANCE_MISSING(message, [craft.name]))
    return notes


def shown_history(config: RunConfig, estimate: xr.Dataset) -> xr.Dataset:
    """Return the estimate dataset with the files' states and covariances. While there are data, nothing is shared."""
    clock, given = config.system.clock, given_objects(config)
    times = stored_seconds(clock, estimate.time)
    shown = {name: estimate[name].values.copy() for name in ("state", "covariance", "truth") if name in estimate}
    for craft in given:
        inside, covariance = craft.covers(times), shown["covariance"]
        covariance[:, craft.rows] = covariance[:, :, craft.rows] = 0.0
        shown["state"][inside, craft.rows] = craft.states(times[inside])
        if inside.any():
            roots = craft.roots(times[inside])
            covariance[inside, craft.rows, craft.rows] = roots @ roots.mT
        if "truth" in shown:
            shown["truth"][:, craft.rows] = shown["state"][:, craft.rows]
    blank_outside(given, times, *shown.values(), shown["covariance"].mT)
    shown["covariance_root"] = _shown(given, times[-1], estimate.state.values[-1], estimate.covariance_root.values)[1]
    if "prior_time" in estimate:
        (time,) = stored_seconds(clock, estimate.prior_time)
        prior = _shown(given, time, estimate.prior_state.values, estimate.prior_root.values)
        shown["prior_state"], shown["prior_root"] = prior
    return estimate.assign({name: estimate[name].copy(data=values) for name, values in shown.items()})


def shown_prediction(config: RunConfig, prediction: xr.Dataset) -> xr.Dataset:
    """Return the prediction dataset with the files' digest, and without the stand-ins' correlation while tracking."""
    names = [orbit.name for orbit in config.given]
    estimated = ~(prediction.object_1.isin(names) | prediction.object_2.isin(names)).values
    correlation = prediction.filter_correlation.copy(data=prediction.filter_correlation.values * estimated[:, None])
    return prediction.assign(filter_correlation=correlation).assign_attrs(ephemeris_digest=config.given_digest)


def shown_origin(config: RunConfig, time: float, state: Floats, root: Floats) -> tuple[Floats, Floats]:
    """Return a joint state and root at the last data as they are stored: with the files' orbits."""
    return _shown(given_objects(config), time, state, root) if config.given else (state, root)


def _shown(given: Sequence[GivenObject], time: float, state: Floats, root: Floats) -> tuple[Floats, Floats]:
    times, states = np.array([time]), np.array([state])
    for craft in given:  # any orbit will do here, since nothing is shared
        states[0, craft.rows] = craft.states(craft.first)[0]
    roots = with_files(given, times, states, np.nan_to_num(root)[None], np.zeros((len(given), 1), bool), strict=True)
    return states[0], roots[0]
