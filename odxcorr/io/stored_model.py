"""Building a stored run's model again, and making sure that it is still the same."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.fleet import is_fleet
from odxcorr.datasets.restart import stored_origins, stored_seconds
from odxcorr.dynamics.force_model import Forces, custom_callback
from odxcorr.dynamics.forces.base import Environment
from odxcorr.errors import InputError
from odxcorr.estimation.prediction import StateEstimate, predict_states
from odxcorr.model.custom import Models
from odxcorr.model.system import System
from odxcorr.scenario.arc import environment, following
from odxcorr.scenario.run_config import RunConfig
from odxcorr.scenario.stored import dynamics_model, force_file
from odxcorr.state_layout import split_orbits

_FILES = {"gravity_digest": "gravity_file", "space_weather_digest": "space_weather"}
SAME_SIGMAS, SAME_METRES = 0.02, 0.01  # how far from the stored prediction the same model may land


def model_digests(forces: Forces) -> dict[str, str]:
    """Return attributes that change with what the forces read from files, but not with a processor's rounding."""
    field, in_use = forces.field, slice(forces.degree + 1)
    contents = {
        "gravity_digest": field.coefficients[in_use, in_use].astype(np.complex64).tobytes()
        + np.array([field.mu, field.radius]).tobytes(),
        "space_weather_digest": np.nan_to_num(np.array(forces.weather.days, np.float32), nan=-1).tobytes(),
    }
    weather = forces.weather
    if weather.three_hourly:
        contents["space_weather_digest"] += np.nan_to_num(np.array(weather.ap_bins, np.float32), nan=-1).tobytes()
    if weather.days and forces.density_error and forces.density_error.forecast_factor:
        contents["space_weather_digest"] += np.float64(weather.observed_until).tobytes()
    return {name: hashlib.sha256(content).hexdigest()[:16] for name, content in contents.items()}


def stored_config(prediction: xr.Dataset, folder: Path | None, build: Callable[[Path, str], RunConfig]) -> RunConfig:
    """Return the configuration that `build` makes of a run's scenario, given the folder of its files and its text.

    The files are sought where the run found them and then, in case all was moved, in its `folder` and above that.
    """
    places = [Path(prediction.attrs["scenario_folder"]), *([folder, folder.parent] if folder else [])]
    errors: list[InputError] = []
    for place in places:
        try:
            config = build(place, prediction.attrs["scenario"])
        except InputError as error:
            errors.append(error)
            continue
        if prediction.attrs.get("ephemeris_digest", "") != config.given_digest:
            files = ", ".join(orbit.file for orbit in config.given)
            cause = f"an `ephemeris` ({files}) has changed since the run. Restore it, or run the scenario again."
            errors.insert(0, InputError(cause))
            continue
        if not (changed := _changed_file(config, prediction)):
            return _checked(config, prediction, folder)
        source = force_file(config, changed) or "odxcorr's own gravity field"
        cause = f"{source} (`forces.{changed}`) has changed since the run. Restore it, or run the scenario again."
        errors.insert(0, InputError(cause))
    raise InputError(f"{folder or 'the run'}: this needs the run's model, which cannot be built again: {errors[0]}")


def stored_dynamics(prediction: xr.Dataset, folder: Path | None, models: Models = ()) -> RunConfig:
    """Return as much of a run's configuration as predicts its orbits."""
    return stored_config(prediction, folder, partial(dynamics_model, models=models))


def with_own_forces(env: Environment, system: System) -> Environment:
    """Return a whole scenario's tables for a subset of it, in which the user's forces go by other indices."""
    return env._replace(custom_forces=custom_callback(system.forces, system.clock))


def with_any_orbits(config: RunConfig, stored: StateEstimate) -> StateEstimate:
    """Return an estimate that can be propagated: an object that is NaN, outside its `ephemeris`, gets an orbit."""
    if not config.given:
        return stored
    state, anchors = stored.state.copy(), config.anchors.ravel()
    state[: anchors.size] = np.where(np.isnan(state[: anchors.size]), anchors, state[: anchors.size])
    return StateEstimate(stored.time, state, np.nan_to_num(stored.root), stored.nominal)


def _changed_file(config: RunConfig, prediction: xr.Dataset) -> str | None:
    """Return the key of a file whose content is not what the run read."""
    digests = model_digests(config.system.forces)
    return next((_FILES[name] for name, now in digests.items() if prediction.attrs.get(name, now) != now), None)


def _checked(config: RunConfig, prediction: xr.Dataset, folder: Path | None) -> RunConfig:
    """Return the configuration, once it predicts the stored orbits. No digest covers a user's force, or an old run."""
    if is_fleet(prediction):  # it always has the digests, and `FleetHistory` checks a user's forces
        return config
    layout = config.system.layout
    same_states = prediction.origin.values.tolist() == list(layout.labels[: layout.dynamic_size])
    is_proven = _FILES.keys() <= prediction.attrs.keys() and not config.system.forces.custom
    shortest = prediction.isel(span=[np.argmin(prediction.span.values)])
    if not (same_states and (is_proven or _predicts_the_same(config, shortest))):
        raise InputError(
            f"{folder or 'the run'}: its scenario no longer gives the stored prediction. A gravity file, the space "
            "weather or a ForceModel has changed since the run. Restore it, or run the scenario again."
        )
    return config


def _predicts_the_same(config: RunConfig, span: xr.Dataset) -> bool:
    system, final = config.system, span.isel(span=0, time=-1)
    if final.state.isnull().any():  # `output.stop` came before this span's last data
        return True
    (origin,), (stop,) = stored_origins(span, system.clock), stored_seconds(system.clock, final.time)
    count, origin = len(system.objects), with_any_orbits(config, origin)
    estimated = np.setdiff1d(range(count), [orbit.index for orbit in config.given])
    dynamics = system.dynamics(environment(config, origin.time, stop), np.zeros((count, 3)))
    with following(config, "the predicted orbit"):
        (state,) = predict_states(dynamics, origin.time, origin.state[: system.layout.dynamic_size], stop)

    def lengths(joint: Floats) -> Floats:
        return np.linalg.norm(split_orbits(joint, count)[estimated, :3], axis=1)

    sigma = np.sqrt(np.abs(np.diagonal(final.covariance.values)))
    return bool(np.all(lengths(state[: sigma.size] - final.state.values) <= SAME_SIGMAS * lengths(sigma) + SAME_METRES))
