"""Building the force model and the objects from checked keys."""

import math
from dataclasses import replace

import numpy as np

from odxcorr import limits
from odxcorr._support.arrays import Floats
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics import kepler, orbits
from odxcorr.dynamics.custom_force import ForceModel
from odxcorr.dynamics.density_error import DensityComponents
from odxcorr.dynamics.force_model import Forces, Prior, Spacecraft
from odxcorr.dynamics.forces.registry import OPTIONAL_FORCES
from odxcorr.dynamics.mean_orbit import mean_circular_state
from odxcorr.dynamics.step_control import FARTHEST
from odxcorr.earth import atmosphere, frames, time
from odxcorr.earth.constants import DAY, EARTH_FLATTENING, EARTH_RADIUS
from odxcorr.earth.gravity import truncate
from odxcorr.earth.space_weather import SpaceWeather
from odxcorr.earth.time import Clock, format_time
from odxcorr.errors import excerpt, suggest
from odxcorr.formats.element_set import staleness
from odxcorr.formats.icgem import bundled_field, read_icgem
from odxcorr.formats.space_weather import read_space_weather
from odxcorr.scenario import schema, schema_trackers
from odxcorr.scenario.burns import build_burns
from odxcorr.scenario.custom_models import find_model
from odxcorr.scenario.document import Document, Key
from odxcorr.scenario.joint_prior import covers
from odxcorr.scenario.prior_covariance import checked_root, is_square_or_triangle, symmetric
from odxcorr.state_layout import GaussMarkov

_AIR = {"none": atmosphere.VACUUM, "exponential": atmosphere.EXPONENTIAL, "msis": atmosphere.MSIS}
_USUAL_AREA_OVER_MASS = 0.01  # m2/kg; sizes the omitted drag and solar pressure of an object that states neither
_ELEMENTS = ("eccentricity", "inclination", "ascending_node", "argument_of_perigee", "true_anomaly", "mean_anomaly")
_FORMS = {  # the key that selects each form of orbit: the keys that it needs, and those that it may have
    "meets": (("plane_angle", "miss"), ()),
    "relative_to": (("position", "velocity"), ()),
    "tle": ((), ()),
    "longitude": ((), ()),
    "semi_major_axis": ((), ("frame", *_ELEMENTS)),
    "altitude": ((), ("frame", "inclination", "ascending_node", "argument_of_latitude")),
    "position": (("velocity",), ("frame",)),
}


def gauss_markov_model(table: schema.ScaleError | schema_trackers.Bias | None) -> GaussMarkov | None:
    per_pass = isinstance(table, schema_trackers.Bias) and table.per_pass
    return GaussMarkov(table.sigma, table.mean, table.half_life or math.inf, per_pass) if table else None


def seconds(document: Document, key: Key | str, clock: Clock, instant: int) -> float:
    """Return a time of the scenario on its clock, if it is within the limit on the arc."""
    t = float(clock.seconds(instant))
    if abs(t) > limits.ARC_DAYS * DAY:
        raise document.error(key, f"this is {abs(t) / DAY:.0f} days from `start`; the limit is {limits.ARC_DAYS}")
    return t


def object_index(document: Document, key: Key, spec: schema.Root, name: str) -> int:
    if name not in spec.objects:
        raise document.error(key, f"there is no object {excerpt(name)}. {suggest(name, spec.objects)}")
    return spec.places[name]


def build_forces(document: Document, spec: schema.Root) -> Forces:
    table = spec.forces
    if table.gravity_file:
        field = read_icgem(document.file(table.gravity_file), format_time(spec.start)[:10].replace("-", ""))
    else:
        field = bundled_field()
    degree = table.gravity_degree
    if "gravity_degree" not in table.model_fields_set:
        degree = min(degree, field.degree)
    if degree > field.degree:
        raise document.error("forces.gravity_degree", f"{field.name} goes only to degree {field.degree} here")
    weather = _space_weather(document, spec)
    density = table.density_error
    if density and density.correlation_length and not density.half_life:
        raise document.error("forces.density_error.half_life", "this key is required with `correlation_length`")
    if density and not density.half_life and (density.storm_ap or density.forecast_factor):
        raise document.error(
            "forces.density_error.half_life", "a constant cannot follow storms, so this key is required"
        )
    return Forces(
        field=field,
        degree=degree,
        order=degree if table.gravity_order is None else min(table.gravity_order, degree),
        air=_AIR[table.atmosphere],
        weather=weather,
        sun="sun" in table.third_bodies,
        moon="moon" in table.third_bodies,
        solar_pressure=table.solar_pressure,
        density_error=_global_density(density) if density else None,
        density_components=_density_components(density) if density else DensityComponents(),
        density_correlation_length=density.correlation_length if density and density.correlation_length else math.inf,
        acceleration_correlation_length=table.acceleration_correlation_length or 0.0,
        switched_on=frozenset(force.name for force in OPTIONAL_FORCES if getattr(table, force.name)),
        custom={
            name: [find_model(document, ("objects", name, "custom_forces", force), ForceModel) for force in forces]
            for name, craft in spec.objects.items()
            if (forces := craft.custom_forces)
        },
    )


def _space_weather(document: Document, spec: schema.Root) -> SpaceWeather:
    table = spec.forces
    steady = SpaceWeather(table.f107, table.f107_mean or table.f107, table.ap, table.msis_version)
    if not table.space_weather:
        if table.three_hourly_ap is True:
            raise document.error("forces.three_hourly_ap", "this needs the indices of a `space_weather` file")
        return steady
    if table.atmosphere != "msis":
        raise document.error("forces.space_weather", 'only the atmosphere "msis" depends on it')
    record = read_space_weather(document.file(table.space_weather), spec.start // time.DAY, limits.ARC_DAYS + 5)
    return record.applied_to(replace(steady, three_hourly=bool(table.three_hourly_ap)))


def _density_part(
    table: schema.ScaleError | schema.FieldError | None, storm_ap: float | None = None
) -> GaussMarkov | None:
    if table is None:
        return None
    mean = table.mean if isinstance(table, schema.ScaleError) else 0.0
    if not table.half_life:  # a constant has no noise that could follow a storm
        return GaussMarkov(table.sigma, mean)
    return GaussMarkov(table.sigma, mean, table.half_life, storm_ap=storm_ap or math.inf)


def _global_density(density: schema.DensityError) -> GaussMarkov | None:
    model = _density_part(density, density.storm_ap)
    return model and replace(model, forecast_factor=density.forecast_factor)


def _density_components(density: schema.DensityError) -> DensityComponents:
    lasting = density.lasting
    return DensityComponents(
        height=_density_part(density.height, density.storm_ap),
        field=_density_part(density.field, density.storm_ap),
        lasting=_density_part(lasting),
        lasting_height=_density_part(lasting.height) if lasting else None,
        lasting_field=_density_part(lasting.field) if lasting else None,
        field_degree=density.field.degree if density.field else 1,
        lasting_field_degree=lasting.field.degree if lasting and lasting.field else 1,
    )


def build_objects(
    document: Document, spec: schema.Root, forces: Forces, warnings: list[Diagnostic]
) -> list[Spacecraft]:
    objects = []
    for name, table in spec.objects.items():
        _check_required_keys(document, spec, name, forces)
        if table.transponder_bias and table.transponder_bias.per_pass:
            raise document.error(("objects", name, "transponder_bias", "per_pass"), "only a tracker has passes")
        ratio = _USUAL_AREA_OVER_MASS if table.area is None or table.mass is None else table.area / table.mass
        craft = Spacecraft(
            name=name,
            alias=table.alias or name,
            orbit=_orbit(document, spec, name, forces, warnings),
            radius=table.radius or 0.0,
            ballistic=table.drag_coefficient * ratio,
            reflective=table.reflectivity * ratio,
            prior=build_prior(document, spec, name, warnings),
            acceleration_noise=None if table.acceleration_noise is None else np.array(table.acceleration_noise),
            drag_error=gauss_markov_model(table.drag_error),
            solar_pressure_error=gauss_markov_model(table.solar_pressure_error),
            transponder_bias=gauss_markov_model(table.transponder_bias),
            empirical=_empirical(table.empirical_acceleration),
            burns=build_burns(document, spec, name),
            range_offset=table.transponder_delay - table.reflector_offset,
            custom_force_errors={
                force: error for force, keys in table.custom_forces.items() if (error := gauss_markov_model(keys.error))
            },
        )
        objects.append(craft)
    _check_chains(document, objects)
    return objects


def _check_required_keys(document: Document, spec: schema.Root, name: str, forces: Forces) -> None:
    reasons = {}
    if forces.air != atmosphere.VACUUM or forces.solar_pressure:
        reasons["mass"] = reasons["area"] = "while drag or solar pressure is on"
    if spec.conjunction is not None:
        reasons["radius"] = "for a collision probability"
    missing = [key for key in reasons if getattr(spec.objects[name], key) is None]
    if missing:
        raise document.error(("objects", name, missing[0]), f"this key is required {reasons[missing[0]]}")


def _check_chains(document: Document, objects: list[Spacecraft]) -> None:
    """Refuse a chain of orbits, each given relative to the next, that never ends."""
    ending = set[int]()
    for first, craft in enumerate(objects):
        chain, index = set[int](), first
        while index not in ending and isinstance(orbit := objects[index].orbit, orbits.RelativeState):
            if index in chain:
                raise document.error(("objects", craft.name, "orbit"), "it is defined in a circle, in terms of itself")
            chain.add(index)
            index = orbit.other
        ending |= chain


def _empirical(table: schema.Empirical | None) -> list[GaussMarkov]:
    if table is None:
        return []
    return [GaussMarkov(*pair, table.half_life or math.inf) for pair in zip(table.sigma, table.mean, strict=True)]


def build_prior(document: Document, spec: schema.Root, name: str, warnings: list[Diagnostic]) -> Prior:
    key = ("objects", name, "prior")
    table = spec.objects[name].prior
    if covers(spec.joint_prior, name):
        return Prior(np.zeros((6, 6)))  # `System.joint_prior` gives it
    if table is None:
        raise document.error(key, "this key is required")
    epoch = seconds(document, (*key, "epoch"), Clock(spec.start), table.epoch or spec.start)
    sensitivity = None if table.density_sensitivity is None else np.array(table.density_sensitivity)
    if sensitivity is not None and table.predicted:
        raise document.error((*key, "density_sensitivity"), "this key does not go with `predicted`")
    if sensitivity is not None and spec.forces.density_error is None:
        raise document.error((*key, "density_sensitivity"), "this needs `forces.density_error`")
    if table.covariance is None:
        if table.position is None or table.velocity is None:
            raise document.error((*key, "velocity" if table.position else "position"), "this key is required")
        return Prior(np.diag([*table.position, *table.velocity]), table.frame == "RTN", epoch, sensitivity)
    if table.position or table.velocity or not is_square_or_triangle(table.covariance, 6):
        raise document.error(
            (*key, "covariance"), "expected six rows, whole or up to the diagonal, and no sigmas beside it"
        )
    covariance = symmetric(document, (*key, "covariance"), table.covariance)
    root = checked_root(document, (*key, "covariance"), covariance, [name], warnings)
    return Prior(root, table.frame == "RTN", epoch, sensitivity)


def check_orbit(document: Document, name: str, state: Floats, mu: float) -> None:
    """Refuse an orbit that lies inside the Earth, or is not bound to it."""
    key = ("objects", name, "orbit")
    perigee, apogee = kepler.apsides(state, mu) if np.linalg.norm(state[:3]) > 0 else (0.0, 0.0)
    if perigee < EARTH_RADIUS * (1 - EARTH_FLATTENING):
        raise document.error(
            key,
            f"the orbit is inside the Earth: its perigee is {perigee / 1e3:.0f} km from the Earth's centre",
        )
    if apogee > FARTHEST:
        raise document.error(key, "the orbit is not bound to the Earth; check the units of its position and velocity")


def _form(document: Document, key: tuple[str, ...], table: schema.Orbit) -> str:
    """Return the key that selects the form in which an orbit is given, once the other keys are known to fit it."""
    given = table.model_fields_set - {"epoch"}
    form = next((name for name in _FORMS if name in given), None)
    if form is None:
        raise document.error(key, f"an orbit needs one of: {', '.join(_FORMS)}")
    required, optional = _FORMS[form]
    foreign = given - {form, *required, *optional}
    if table.frame == "GCRF":  # to state the default does no harm
        foreign.discard("frame")
    if foreign:
        raise document.error((*key, min(foreign)), f"this key does not go with `{form}`")
    if missing := set(required) - given:
        raise document.error((*key, min(missing)), f"this key is required with `{form}`")
    return form


def _orbit(
    document: Document, spec: schema.Root, name: str, forces: Forces, warnings: list[Diagnostic]
) -> orbits.Orbit:
    key = ("objects", name, "orbit")
    table = spec.objects[name].orbit
    if table is None:
        raise document.error(key, "this key is required")
    mu = forces.field.mu
    form = _form(document, key, table)
    instant = table.epoch or (spec.conjunction.anchor if form == "meets" and spec.conjunction else spec.start)
    epoch = seconds(document, (*key, "epoch"), Clock(spec.start), instant)
    vector = np.array([*(table.position or table.miss or [0.0] * 3), *(table.velocity or [0.0] * 3)])
    if form in ("meets", "relative_to"):
        return orbits.RelativeState(
            epoch, object_index(document, (*key, form), spec, getattr(table, form)), vector, table.plane_angle or 0.0
        )
    if table.tle is not None:
        lines = [line.strip() for text in table.tle for line in text.splitlines() if line.strip()]
        try:
            if len(lines) not in (2, 3):
                raise ValueError(f"expected two lines, not {len(lines)}")
            vector, age = orbits.from_tle(lines[-2:], instant)
        except ValueError as error:
            raise document.error((*key, "tle"), str(error)) from None
        warnings += staleness(name, age)
    elif table.longitude is not None:
        vector = orbits.geostationary(table.longitude, instant, truncate(forces.field, min(forces.degree, 2), 0))
    elif table.frame == "ITRF" and form != "position":
        raise document.error((*key, "frame"), "elements need an inertial frame")
    elif table.altitude is not None:
        if table.altitude > FARTHEST - EARTH_RADIUS:
            raise document.error((*key, "altitude"), "this is too far to be bound to the Earth; check its unit")
        plane = table.inclination, table.ascending_node, table.argument_of_latitude
        state = mean_circular_state(EARTH_RADIUS + table.altitude, plane, table.frame, instant, forces)
        return orbits.StateAtEpoch(epoch, state)
    elif table.semi_major_axis is not None:
        if table.true_anomaly is not None and table.mean_anomaly is not None:
            raise document.error((*key, "mean_anomaly"), "give either this or `true_anomaly`")
        anomaly = table.true_anomaly or kepler.true_anomaly(table.mean_anomaly or 0.0, table.eccentricity)
        angles = table.inclination, table.ascending_node, table.argument_of_perigee, anomaly
        vector = kepler.from_elements(table.semi_major_axis, table.eccentricity, *angles, mu)
    state = frames.gcrf_matrix(table.frame, instant) @ vector
    check_orbit(document, name, state, mu)
    return orbits.StateAtEpoch(epoch, state)
