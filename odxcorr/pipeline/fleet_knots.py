"""Choosing the knots of a fleet's shared history, from its error models and its tracking.

A bias that drifts with the spectral density s^2 is followed by measurements of noise sigma and cadence c with the time
constant sigma sqrt(c) / s. Faster changes are lost in the noise, so that sets the spacing. Knots lie on time tags, so
where measurements are further apart than that, nothing is approximated.

A force acts through two integrations, and its noise is resolved up to a few cycles in each orbit. Knots close up before
the end of each span, since the latest noise matters most. Precise receivers follow faster changes of the density, and
then all its knots close up.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.atmosphere import exponential_density
from odxcorr.earth.constants import DAY, EARTH_RADIUS
from odxcorr.estimation.shared_history import SharedHistory, SharedProcess
from odxcorr.model.system import ATMOSPHERE
from odxcorr.pipeline.fleet_clusters import shared_parameters
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import GaussMarkov, Parameter
from odxcorr.tracking.measurements.base import Platform
from odxcorr.tracking.trackers import Tracker
from odxcorr.tracking.visibility import sample_times

MOST_UNKNOWNS = 12_000  # their normal equations take 1.2 GB
_MOST_EXPECTED = 8_000  # before the filter starts, when a simulation's passes are not yet known
_BUDGET = 5_000  # unknowns, beyond which the older knots are spread out
_FORCE_SPACING, _LAST_FORCE_SPACING = 3600.0, 600.0  # s
_FORCE_DECAY, _BIAS_DECAY = 3.0, 0.25  # the most that the rate times a spacing may be
_FORCE_PHASE = 6.0  # rad between a force's knots, at the highest frequency that the receivers follow
_TIME_CONSTANTS = 1.0  # between the knots of a bias
_WEAK = 0.1  # of the strongest spectral density of a force's noise, below which the spacing grows
_WIDEST_FORCE, _WIDEST_WEAK = 3.0, 12.0  # factors on a force's spacing: for the budget, and for weak noise
_HARMLESS = 3.0  # factor on the spacings; in trials, 3.4 changed the relative sigmas of close objects by 2%
# About the largest partial of a measurement by a station's error, by the units of the two, for a low orbit.
_PARTIALS = {
    "m": {"m": 2.0, "m/s": 0.01, "rad": 1e-6},
    "s": {"m": 7e3, "m/s": 70.0, "rad": 0.01},
}


@dataclass(frozen=True)
class _Plan:
    """A process, the spacing that it needs, and the part of its knots that measurements are expected to touch."""

    process: SharedProcess  # its knots are all the candidates
    spacing: float = math.inf
    coverage: float = 1.0


def span_times(config: RunConfig) -> Floats:
    """Return for each span the time at which the estimate is given: the end of its tracking."""
    if config.measurements is None:
        return np.clip(config.cutoffs, 0.0, config.tracking_stop)
    times = config.measurements.time
    return np.array([times[times <= cutoff].max(initial=0.0) for cutoff in config.cutoffs])


def choose_history(config: RunConfig, stops: Floats) -> tuple[SharedHistory, list[Diagnostic]]:
    """Return the history up to the last of the rising `stops`, each of which is a knot, and any warning."""
    system, shared = config.system, shared_parameters(config.system)
    air = [parameter for parameter in shared if parameter.owner == ATMOSPHERE]
    information = _drag_information(config, stops[-1]) if air else 0.0
    plans = [_force_plan(parameter, air, information) for parameter in air]
    stations = {parameter.owner for parameter in shared}
    for number, tracker in enumerate(system.trackers):
        if tracker.site is not None and tracker.name in stations:
            plans += _bias_plans(config, number, tracker, stops[-1])
    for widening in 1.5 ** np.arange(30):
        processes = [_thinned(plan, stops, widening) for plan in plans]
        sizes = np.array([plan.coverage * process.size for plan, process in zip(plans, processes, strict=True)])
        if sizes.sum() <= _BUDGET or (widening > _WIDEST_FORCE and sizes[len(air) :].sum() <= _BUDGET / 2):
            break
    if sizes.sum() > _MOST_EXPECTED:
        raise too_many_unknowns(config, int(sizes.sum()), _MOST_EXPECTED)
    if widening <= _HARMLESS:
        return SharedHistory(processes), []
    message = (
        f"The shared errors change too often for so long an arc: to keep to {sizes.sum():.0f} unknowns, the fleet "
        f"engine follows them in steps up to {widening:.0f} times too long. Sigmas may be off by more than 3%, and are "
        f"mostly too large for close objects. {codes.FLEET_APPROXIMATE.advice}"
    )
    return SharedHistory(processes), [codes.FLEET_APPROXIMATE(message)]


def too_many_unknowns(config: RunConfig, count: int, limit: int = MOST_UNKNOWNS) -> Exception:
    cause = (
        f"the history of the density and of the stations' errors needs {count} unknowns, and the fleet engine's limit "
        f"is {limit}. Filter a shorter arc, or use fewer errors that change"
    )
    return config.origin.error("start", cause)


def _density(model: GaussMarkov) -> float:
    """Return the spectral density of the noise that drives a process."""
    return 2 * model.rate * model.sigma**2


def _drag_information(config: RunConfig, end: float) -> float:
    """Return the sum over the receivers of drag^2 / (noise^2 cadence), in 1/s5, with the drag of an exponential air.

    A relative error of the density with the spectral density s^2 reaches the positions through three integrations. So
    a filter follows it up to the angular frequency (s^2 times this sum)^(1/6), where its spectrum meets the noise's.
    """
    system, rows = config.system, config.measurements
    rates = np.zeros(len(system.objects))  # of the information on one axis of each position, 1/(m2 s)
    noises = np.full(len(system.trackers), math.inf)
    is_length = np.array([kind.unit == "m" for kind in system.types], bool)
    for number, tracker in enumerate(system.trackers):
        if tracker.enabled and tracker.platform is Platform.RECEIVER:
            lengths = [channel.noise for name, channel in tracker.channels.items() if is_length[system.kinds[name]]]
            noises[number] = min(lengths, default=math.inf)
            if rows is None:
                rates[list(tracker.targets)] += 1 / (noises[number] ** 2 * tracker.cadence)
    if rows is not None and end > 0:
        fixes = rows.select(np.isfinite(noises[rows.tracker]) & is_length[rows.kind] & (rows.time <= end))
        noise = np.where(np.isnan(fixes.noise), noises[fixes.tracker], fixes.noise)
        rates = np.bincount(fixes.target, noise**-2.0, rates.size) / (3 * end)
    information = 0.0
    for index in np.flatnonzero(rates).tolist():
        radius, speed = np.linalg.norm(config.anchors[index].reshape(2, 3), axis=1)
        drag = exponential_density(radius - EARTH_RADIUS)[0] * system.objects[index].ballistic * speed**2 / 2
        information += drag**2 * rates[index]
    return information


def _force_plan(parameter: Parameter, air: Sequence[Parameter], drag_information: float) -> _Plan:
    process, density = SharedProcess(parameter.label, parameter.model, True, np.zeros(1)), _density(parameter.model)
    if density == 0:
        return _Plan(process)
    weakness = math.sqrt(_WEAK * max(_density(other.model) for other in air) / density)
    spacing = min(_FORCE_SPACING * min(max(weakness, 1.0), _WIDEST_WEAK), _FORCE_DECAY / parameter.model.rate)
    if drag_information > 0:
        spacing = min(spacing, _FORCE_PHASE / (density * drag_information) ** (1 / 6))
    return _Plan(process, max(spacing, _LAST_FORCE_SPACING))


def _bias_plans(config: RunConfig, number: int, tracker: Tracker, end: float) -> list[_Plan]:
    """Plan all of one station's biases and errors."""
    system, coverage = config.system, 1.0
    noises = {name: channel.noise for name, channel in tracker.channels.items()}
    if config.measurements is None:
        times, cadence = sample_times(tracker, system.clock, end), tracker.cadence
        radii = np.linalg.norm(config.anchors[list(tracker.targets), :3], axis=1)
        coverage = min(1.0, 2 * float(np.sum(1 - EARTH_RADIUS / radii)))  # four times the mean, as near a pole
    else:
        rows = config.measurements.select(config.measurements.tracker == number)
        times, order = np.unique(rows.time), np.lexsort((rows.time, rows.target))
        gaps = np.diff(rows.time[order])
        cadence = min(float(np.median(gaps[gaps > 0])), tracker.pass_gap) if np.any(gaps > 0) else tracker.pass_gap
        for name in noises:
            stated = rows.noise[rows.kind == system.kinds[name]]
            if stated.size:
                noises[name] = float(np.quantile(np.where(np.isnan(stated), noises[name], stated), 0.25))
    plans = []
    for name, parameter in system.biases(tracker).items():
        model, spacing = parameter.model, math.inf
        knots: Floats = np.zeros(1)
        if model.per_pass:
            starts = system.fixed_passes.get(tracker.name, knots)
            knots = starts if starts.size else knots
        elif _density(model) > 0:
            if name in noises:
                noise = noises[name]
            else:  # the error that would move some measurement by its noise
                partials = _PARTIALS[parameter.unit]
                units = {kind: system.types[system.kinds[kind]].unit for kind in noises}
                noise = min((noises[kind] / partials.get(units[kind], 1.0) for kind in noises), default=math.inf)
            time_constant = noise * math.sqrt(cadence / _density(model))
            knots, spacing = times, min(_TIME_CONSTANTS * time_constant, _BIAS_DECAY / model.rate)
        process = SharedProcess(parameter.label, model, False, knots, spacing)
        plans.append(_Plan(process, spacing, coverage if spacing < math.inf else 1.0))
    return plans


def _thinned(plan: _Plan, stops: Floats, widening: float) -> SharedProcess:
    """Choose a process's knots. Their spacing grows with age, to `widening` times the plan's a day before a stop."""
    process = plan.process
    if plan.spacing == math.inf:
        return process
    latest, oldest = (1.0, min(widening, _WIDEST_FORCE)) if process.drives_force else (0.5, widening)

    def spacing(age: float) -> float:
        return plan.spacing * (latest + (oldest - latest) * min(age / DAY, 1.0))

    knots = [0.0] if process.drives_force else []
    for start, stop in zip([0.0, *stops], stops, strict=False):
        if process.drives_force:
            knots += _graded(start, stop, spacing, plan.spacing * _LAST_FORCE_SPACING / _FORCE_SPACING)
        else:
            knots += _on_time_tags(process.knots[(start <= process.knots) & (process.knots < stop)], stop, spacing)
    return replace(process, knots=np.unique(knots))


def _graded(start: float, stop: float, spacing: Callable[[float], float], shortest: float) -> list[float]:
    """Return knots from `stop` back to `start`, whose spacing doubles from the `shortest` until it is as planned."""
    knots = [stop]
    while knots[-1] > start:
        age = stop - knots[-1]
        earlier = knots[-1] - min(spacing(age), shortest + age)
        knots.append(earlier if earlier > start + shortest / 2 else start)
    return knots


def _on_time_tags(tags: Floats, stop: float, spacing: Callable[[float], float]) -> list[float]:
    """Return `stop` and as few of the earlier `tags` as leave no other between two knots that are too far apart."""
    knots, place = [stop], tags.size
    while place > 0:
        place = min(int(np.searchsorted(tags, knots[-1] - spacing(stop - knots[-1]))), place - 1)
        knots.append(float(tags[place]))
    return knots
