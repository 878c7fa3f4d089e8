"""What a run assumed, in sentences that its datasets keep for the page."""

import math
from collections import Counter
from collections.abc import Iterable

from odxcorr.earth import atmosphere
from odxcorr.earth.time import format_duration
from odxcorr.model.system import System
from odxcorr.scenario.run_config import RunConfig
from odxcorr.text.phrases import format_count, format_list
from odxcorr.tracking.measurements.base import Platform

_TRACKERS = {Platform.STATION: "ground station", Platform.CROSSLINK: "crosslink", Platform.RECEIVER: "GNSS receiver"}


def assumptions(config: RunConfig, covariance_only: bool) -> str:
    """Return the tracking, the forces and the error models, one on each line."""
    lines = [_tracking(config, covariance_only), _forces(config.system), _errors(config)]
    if config.given:
        names = format_list([orbit.name for orbit in config.given])
        lines.append(f"The orbit and covariance of {names} are not estimated, but taken from an ephemeris as given.")
    return "\n".join(lines)


def _tracking(config: RunConfig, covariance_only: bool) -> str:
    counts = Counter(tracker.platform for tracker in config.system.trackers if tracker.enabled)
    trackers = format_list([format_count(counts[kind], name) for kind, name in _TRACKERS.items() if counts[kind]])
    resumed = " The filter resumes from an earlier estimate." if config.checkpoint else ""
    if config.measurements is not None:
        if not len(config.measurements):
            return f"There are no measurements, so the initial orbits and their covariance are predicted.{resumed}"
        unused = ", but only its times count" if covariance_only else ""
        return f"The tracking is not simulated by this run: it is given data from {trackers}{unused}.{resumed}"
    source = f"The tracking by {trackers} is" if trackers else "There is no tracking. The orbits are"
    if covariance_only:
        return f"{source} simulated without random errors, so the seed plays no part.{resumed}"
    return f"{source} simulated with seed {config.seed}; another seed gives another miss and another Pc.{resumed}"


def _forces(system: System) -> str:
    forces = system.forces
    names = [f"gravity to degree {forces.degree}" if forces.degree else "point-mass gravity"]
    if forces.air != atmosphere.VACUUM:
        names.append(f"drag in {'the MSIS' if forces.air == atmosphere.MSIS else 'an exponential'} atmosphere")
    switches = {"the Sun": forces.sun, "the Moon": forces.moon, "solar radiation pressure": forces.solar_pressure}
    names += [name for name, acts in switches.items() if acts]
    names += sorted(name.replace("_", " ") for name in forces.switched_on)
    names += ["the user's own models"] if forces.custom else []
    names += ["the declared burns"] if any(craft.burns for craft in system.objects) else []
    return f"The force model has {format_list(names)}."


def _errors(config: RunConfig) -> str:
    system, names = config.system, []
    if (density := system.forces.density_error) and density.sigma and "density" not in system.ignored:
        life = "constant" if math.isinf(density.half_life) else f"half-life {_rounded(density.half_life)}"
        more = ", and further components" if system.forces.density_components else ""
        names.append(f"a density error of {100 * density.sigma:.3g}% ({life}{more})")
    objects = system.objects
    for force, models in (
        ("drag", [craft.drag_error for craft in objects]),
        ("solar pressure", [craft.solar_pressure_error for craft in objects]),
    ):
        if sigmas := [model.sigma for model in models if model and model.sigma]:
            names.append(f"{force} errors of {_percent_range(sigmas)} for single objects")
    if biased := sum(any(bias.model.sigma for bias in system.biases(t, 0).values()) for t in system.trackers):
        names.append(f"biases of {format_count(biased, 'tracker')}")
    if any(craft.transponder_bias for craft in objects):
        names.append("transponder biases")
    if any(craft.empirical for craft in objects):
        names.append("empirical accelerations")
    if any(craft.acceleration_noise is None or craft.acceleration_noise.any() for craft in objects):
        names.append("random accelerations (process noise)")
    text = f"Besides the initial errors and any measurement noise, it allows for {format_list(names) or 'no error'}."
    if system.ignored:
        ignored = sorted(system.ignored)
        rest = [f"{len(ignored) - 4} more"] if len(ignored) > 4 else []
        text += f" The filter is told to ignore {format_list(ignored[:4] + rest)}."
    return text


def _rounded(seconds: float) -> str:
    return f"{seconds / 3600:.3g} h" if seconds >= 3600 else format_duration(round(seconds))


def _percent_range(sigmas: Iterable[float]) -> str:
    ordered = sorted(sigmas)
    return " to ".join(dict.fromkeys(f"{100 * sigma:.3g}%" for sigma in (ordered[0], ordered[-1])))
