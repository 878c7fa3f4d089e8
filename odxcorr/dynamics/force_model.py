"""The force model and the objects in it, as plain descriptions, and the tables that compiled code needs from them."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.callback import NO_CALLBACK, Callback
from odxcorr.dynamics.burns import NO_BURN, Burn
from odxcorr.dynamics.custom_force import CustomForces, ForceModel
from odxcorr.dynamics.density_error import COMPONENTS, DensityComponents
from odxcorr.dynamics.forces.base import FIXED_INPUTS, Environment
from odxcorr.dynamics.forces.registry import switch_mask
from odxcorr.dynamics.kepler import apsides, apsides_of_all, eccentricity, from_elements
from odxcorr.dynamics.orbits import Orbit
from odxcorr.earth import atmosphere
from odxcorr.earth.constants import EARTH_RADIUS
from odxcorr.earth.frames import rtn_axes
from odxcorr.earth.gravity import GravityField, truncate
from odxcorr.earth.space_weather import SpaceWeather
from odxcorr.earth.tables import tabulate_earth
from odxcorr.earth.time import Clock
from odxcorr.state_layout import GaussMarkov

_HEIGHT_MARGIN = 50e3  # for the Earth's flattening and the wobble of osculating elements


@dataclass(frozen=True)
class Forces:
    """The force model that all objects share."""

    field: GravityField
    degree: int
    order: int
    air: int  # a kind of `atmosphere`
    weather: SpaceWeather
    sun: bool
    moon: bool
    solar_pressure: bool
    density_error: GaussMarkov | None = None  # its global part
    density_components: DensityComponents = dataclasses.field(default_factory=DensityComponents)
    density_correlation_length: float = math.inf  # m; two objects' errors are correlated as exp(-distance / this)
    acceleration_correlation_length: float = 0.0  # likewise for the white acceleration
    switched_on: frozenset[str] = frozenset()  # the names of the registry's optional forces that act
    custom: Mapping[str, Sequence[ForceModel]] = dataclasses.field(default_factory=dict)  # by the object's name

    @property
    def first_custom_input(self) -> int:
        """The force input for the relative error of an object's first custom force. Those of its others follow."""
        return FIXED_INPUTS + (COMPONENTS if self.density_components else 0)

    @property
    def inputs(self) -> int:
        """How many force inputs there are."""
        return self.first_custom_input + max(map(len, self.custom.values()), default=0)

    def deterministic_settings(self) -> tuple[object, ...]:
        """Return what is equal between two models that differ in nothing but their random errors."""
        gravity = self.field.name, self.degree, self.order
        switches = self.sun, self.moon, self.solar_pressure, self.switched_on
        return *gravity, self.air, self.weather, *switches, self.custom


@dataclass(frozen=True)
class Prior:
    """An orbit's uncertainty at one time."""

    root: Floats  # (6, 6)
    in_rtn: bool = True  # else GCRF
    epoch: float = 0.0
    density_sensitivity: Floats | None = None  # (6,): a further error of the state, for each unit of the density's


@dataclass(frozen=True)
class Spacecraft:
    """One object: where it is, what the forces need to know of it, and what is uncertain about it."""

    name: str
    alias: str  # its name in tracking files
    orbit: Orbit
    radius: float
    ballistic: float  # drag coefficient times area over mass, m2/kg
    reflective: float  # reflectivity times area over mass, m2/kg
    prior: Prior
    acceleration_noise: Floats | None  # (3,) in RTN, m2/s3; None to derive it from the omitted forces
    drag_error: GaussMarkov | None = None
    solar_pressure_error: GaussMarkov | None = None
    transponder_bias: GaussMarkov | None = None
    empirical: Sequence[GaussMarkov] = ()  # accelerations in RTN: none, or three
    burns: Sequence[Burn] = ()
    range_offset: float = 0.0  # known, and in every two-way range to it
    custom_force_errors: Mapping[str, GaussMarkov] = dataclasses.field(default_factory=dict)  # by the model's name

    def packed(self, forces: Forces, burns: int = 0) -> Floats:
        """Return the packed spacecraft of `forces.base`, with room for at least so many `burns`."""
        coefficients = [self.ballistic, self.reflective if forces.solar_pressure else 0.0]
        custom_number = list(forces.custom).index(self.name) + 1 if self.name in forces.custom else 0
        inputs = [forces.inputs - FIXED_INPUTS, custom_number, bool(forces.density_components)]
        padding = np.tile(NO_BURN, max(0, burns - len(self.burns)))
        return np.concatenate([coefficients, inputs, *(burn.record for burn in self.burns), padding])

    def without_avoidance_burns(self) -> "Spacecraft":
        """Return the object as it would be without its avoidance burns."""
        return replace(self, burns=[replace(burn, start=math.inf) if burn.avoidance else burn for burn in self.burns])


def _around_orbit(state: Floats, count: int, mu: float) -> Floats:
    """Return states (count, 6) at even true anomalies of an equatorial orbit of the same size and shape."""
    axis = sum(apsides(state, mu)) / 2
    e = float(eccentricity(state, mu))
    return np.array([from_elements(axis, e, 0.0, 0.0, 0.0, 2 * np.pi * k / count, mu) for k in range(count)])


def extreme_orbits(state: Floats, burns: Sequence[Burn], epoch: float, mu: float) -> list[Floats]:
    """Return states (6,) with the lowest perigee and the highest apogee that each burn in turn can lead to.

    Where on its orbit the object burns is not known yet, so every place is tried, with three sigmas of the size.
    A burn that the state at `epoch` already includes is taken back.
    """
    extremes = []
    latest = [state]
    for burn in burns:
        direction = burn.change / (np.linalg.norm(burn.change) or 1.0)
        spread = 3 * max(burn.errors.values(), default=0.0) * (direction if burn.change.any() else np.array([0, 1, 0]))
        change = -burn.change if burn.start < epoch and not burn.avoidance else burn.change
        places = np.concatenate([_around_orbit(orbit, 24, mu) for orbit in latest])
        after_burn = np.concatenate([places, places])
        after_burn[:, 3:] += np.concatenate([(change + sign * spread) @ rtn_axes(places) for sign in (1, -1)])
        perigee, apogee = apsides_of_all(after_burn, mu)
        extreme_pair = [after_burn[np.argmin(perigee)], after_burn[np.argmax(apogee)]]
        extremes += extreme_pair
        latest = [orbit for orbit in extreme_pair if np.isfinite(apsides(orbit, mu)[1])] or latest
    return extremes


def make_environment(forces: Forces, clock: Clock, first: float, last: float, orbits: Sequence[Floats]) -> Environment:
    """Tabulate the environment between two times, with air at the heights that these states (6,) will visit."""
    air = atmosphere.static_density(atmosphere.VACUUM if forces.air == atmosphere.MSIS else forces.air)
    if forces.air == atmosphere.MSIS:
        heights = np.array([apsides(state, forces.field.mu) for state in orbits]).reshape(-1, 2) - EARTH_RADIUS
        heights = heights[heights[:, 0] < atmosphere.MAX_HEIGHT + _HEIGHT_MARGIN]
        if heights.size:
            low, high = heights.min() - _HEIGHT_MARGIN, heights.max() + _HEIGHT_MARGIN
            air = atmosphere.tabulate_msis(clock, first, last, low if low > 250e3 else 0.0, high, forces.weather)
    gravity = truncate(forces.field, forces.degree, forces.order)
    tables = tabulate_earth(clock, first, last)
    activity = atmosphere.tabulate_activity(clock, first, last, forces.weather)
    switches = switch_mask(forces.switched_on)
    return Environment(
        tables, gravity, air, forces.sun, forces.moon, switches, custom_callback(forces, clock), activity
    )


def custom_callback(forces: Forces, clock: Clock) -> int:
    """Return the `Environment.custom_forces` of a force model."""
    return Callback(CustomForces(clock, forces.custom, forces.first_custom_input)) if forces.custom else NO_CALLBACK
