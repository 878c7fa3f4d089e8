"""The span of time that a run can reach, and the tables and process noise that its propagation needs."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.dynamics import kepler
from odxcorr.dynamics.auto_process_noise import auto_process_noise_density
from odxcorr.dynamics.force_model import (
    _HEIGHT_MARGIN,
    Forces,
    Spacecraft,
    extreme_orbits,
    make_environment,
)
from odxcorr.dynamics.forces.base import Environment
from odxcorr.earth import atmosphere
from odxcorr.earth.constants import DAY, EARTH_RADIUS
from odxcorr.formats.icgem import bundled_field
from odxcorr.model.system import System
from odxcorr.scenario.run_config import RunConfig, orbit_errors
from odxcorr.state_layout import split_orbits


def following(config: RunConfig, subject: str = "the orbit") -> AbstractContextManager[None]:
    """Return a context in which an orbit that cannot be propagated raises an `InputError` about its object."""
    return orbit_errors(config.origin, config.system.clock, config.system.layout.objects, subject)


def search_half_width(config: RunConfig) -> float:
    """Return how far on each side of `near` approaches are sought: the longest period, and a day at most."""
    if config.whole:
        return config.whole.half_width
    return min(float(kepler.period(config.anchors, config.system.forces.field.mu).max()), DAY)


def epoch_span(config: RunConfig) -> tuple[float, float]:
    """Return the first and the last time at which an orbit or a prior holds."""
    if config.whole:
        return config.whole.epochs
    epochs = [epoch for craft in config.system.objects for epoch in (craft.orbit.epoch, craft.prior.epoch)]
    return min(epochs), max(epochs)


def arc(config: RunConfig) -> tuple[float, float]:
    """Return the first and last time that a run can reach."""
    if config.interval:
        return config.interval
    times = [0.0, config.tracking_stop, config.output_stop or 0.0, *epoch_span(config)]
    if config.near is not None:
        times += [
            config.near - search_half_width(config),
            config.near + search_half_width(config),
            config.window.stop if config.window else 0.0,
        ]
    elif config.output_stop is None:
        times.append(config.tracking_stop + DAY)
    return min(times), max(times)


def environment(config: RunConfig, first: float, last: float, system: System | None = None) -> Environment:
    """Tabulate the environment between two times, for the filter's model or else for `system`."""
    system = system or config.system
    return make_environment(system.forces, system.clock, first, last, bounding_orbits(config, system))


def bounding_orbits(config: RunConfig, system: System) -> Sequence[Floats]:
    """Return the states (6,) with the lowest perigee and the highest apogee of all that may pass through the air."""
    if config.whole:
        return config.whole.true_orbits if system is config.true_system else config.whole.orbits
    orbits = [*config.anchors]
    for craft, anchor in zip(system.objects, config.anchors, strict=True):
        orbits += extreme_orbits(anchor, craft.burns, craft.orbit.epoch, system.forces.field.mu)
    if config.checkpoint:
        estimates = split_orbits(config.checkpoint.snapshot.state, len(system.objects))
        for craft, estimate in zip(system.objects, estimates, strict=True):
            orbits += [] if craft.name in config.checkpoint.arrivals else [estimate]
    apsides = np.array([kepler.apsides(state, system.forces.field.mu) for state in orbits])
    in_air = np.flatnonzero(apsides[:, 0] - EARTH_RADIUS < atmosphere.MAX_HEIGHT + _HEIGHT_MARGIN)
    if not in_air.size:
        return []
    return [orbits[in_air[np.argmin(apsides[in_air, 0])]], orbits[in_air[np.argmax(apsides[in_air, 1])]]]


def acceleration_noise(config: RunConfig, system: System | None = None) -> Floats:
    """Return each object's white acceleration noise (objects, 3) in RTN, in m2/s3: as stated, or else automatic."""
    system = system or config.system
    return np.array([white_noise(system.forces, *pair) for pair in zip(system.objects, config.anchors, strict=True)])


def white_noise(forces: Forces, craft: Spacecraft, state: Floats) -> Floats:
    """Return one object's row of `acceleration_noise`."""
    stated = craft.acceleration_noise
    return auto_process_noise_density(forces, craft, state, bundled_field()) if stated is None else stated
