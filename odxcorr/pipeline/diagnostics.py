"""What a user should know about a run before trusting it."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.forces.base import Environment
from odxcorr.earth import atmosphere, time
from odxcorr.earth.constants import EARTH_RADIUS
from odxcorr.earth.eop import coverage_warnings, last_measured
from odxcorr.estimation.divergence import convention_hints
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.estimation.manoeuvre_detection import find_manoeuvre
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.estimation.prior_sensitivity import resting_on_the_prior
from odxcorr.estimation.relinearization import bent_after_iterating, is_curved
from odxcorr.model.system import System
from odxcorr.pipeline.campaign import Campaign
from odxcorr.pipeline.ephemeris_check import departures, exceeded_priors, last_in_use
from odxcorr.pipeline.filter_health import findings_until
from odxcorr.pipeline.resonance_check import resonance_warnings
from odxcorr.pipeline.troposphere_check import missing_media
from odxcorr.scenario.arc import arc
from odxcorr.scenario.checkpoint import passed_over
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import RTN, split_orbits
from odxcorr.text.numbers import format_number
from odxcorr.tracking.trackers import Measurements

_SHARP = 900.0  # s; if a burn's time is vaguer, so is its size
_PREDICTED_EOP_DAYS = 30
_THIN_AIR = 2000e3  # m, above which drag is far below solar pressure
_ITERATED = codes.FILTER_ITERATED(
    "One pass of the filter was not linear enough, so it started again from the smoothed orbits until they settled."
)


def _burns(campaign: Campaign, filtered: FilterPass, ambiguous: Collection[str], last: float) -> list[Diagnostic]:
    """Report the burns after `last`, which do not matter, and those that the data show but the scenario lacks."""
    config, clock, notes = campaign.config, campaign.config.system.clock, []
    for index, craft in enumerate(config.system.objects):
        for burn in craft.burns:
            if burn.start >= last:
                message = f"The burn {burn.name} of {craft.name} changes nothing: the arc ends at {clock.text(last)}."
                notes.append(codes.BURN_AFTER_ARC(message, [craft.name]))
        manoeuvre = None if craft.name in ambiguous else find_manoeuvre(campaign.problem, filtered.output, index)
        if not manoeuvre:
            continue
        if manoeuvre.latest - manoeuvre.earliest < _SHARP:
            change = ", ".join(f"{x:.2g}" for x in manoeuvre.change)
            when = f"at about {clock.text(round(manoeuvre.time))}, by [{change}] m/s in RTN"
        else:
            when = f"between {clock.text(round(manoeuvre.earliest))} and {clock.text(round(manoeuvre.latest))}"
        advice = f"Declare that under `objects.{craft.name}.burns`, with a `sigma`."
        notes.append(codes.MANOEUVRE_SUSPECTED(f"{craft.name} seems to have manoeuvred {when}. {advice}", [craft.name]))
    return notes


def run_diagnostics(campaign: Campaign, filtered: FilterPass, predicted: Sequence[Floats] = ()) -> list[Diagnostic]:
    """Return the diagnostics of the whole arc. `predicted` are any orbits (k, objects, 6) beyond its data."""
    config, system = campaign.config, campaign.config.system
    findings = findings_until(campaign, filtered, np.inf)
    ambiguous = {name for f in findings if f.code == codes.ORBIT_AMBIGUOUS.name for name in f.objects}
    notes = [
        *config.warnings,
        *departures(campaign),
        *exceeded_priors(campaign),
        *resonance_warnings(campaign),
        *findings,
        *data_diagnostics(campaign, filtered, ambiguous, last_in_use(config), predicted),
    ]
    if config.checkpoint and config.measurements is not None:
        notes += passed_over(config.checkpoint, system, config.measurements)
    if not config.checkpoint and not ambiguous:
        notes += undetermined_axes(campaign, filtered.output.used, filtered.last)
    if campaign.truth:
        notes += idle_trackers(system, campaign.measurements)
    if filtered.thinned:
        kept = f"{filtered.kept.sum()} of {filtered.kept.size} epochs"
        message = f"To bound its size, the estimate keeps {kept}. Set `output.estimate_step` to choose them."
        notes.append(codes.ESTIMATE_THINNED(message))
    return notes


def idle_trackers(system: System, measurements: Measurements) -> list[Diagnostic]:
    """Name the trackers to which a simulation gave nothing to measure."""
    counts = np.bincount(measurements.tracker, minlength=len(system.trackers))
    idle = [
        tracker.name for tracker, count in zip(system.trackers, counts, strict=True) if tracker.enabled and not count
    ]
    return [codes.TRACKER_IDLE(f"Nothing was in sight of: {', '.join(idle)}.")] if idle else []


def data_diagnostics(
    campaign: Campaign,
    filtered: FilterPass,
    ambiguous: Collection[str] = (),
    last: float = np.inf,
    predicted: Sequence[Floats] = (),
) -> list[Diagnostic]:
    """Return those diagnostics of a run that also hold for a part of an arc, beside the findings on its health.

    The objects in `ambiguous` have no single orbit, so no burn is sought in their data. `last` is the last time at
    which the orbits are used, and `predicted` are any of them beyond the data.
    """
    system, output, covariance_only = campaign.config.system, filtered.output, campaign.problem.covariance_only
    return [
        *coverage_diagnostics(campaign.config),
        *_predicted_eop(campaign),
        *_burns(campaign, filtered, ambiguous, last),
        *convention_hints(system, campaign.measurements, output.innovation),
        *(_beyond_linear_theory(campaign, filtered) if covariance_only else missing_media(campaign, output)),
        *_iterated(campaign),
        *below_density_table(system, campaign.env, [split_orbits(output.nominal, len(system.objects)), *predicted]),
    ]


def coverage_diagnostics(config: RunConfig) -> list[Diagnostic]:
    """Say where the arc reaches beyond the tables of Earth orientation and of space weather."""
    return _outside_eop(config) + _weather_gaps(config)


def _outside_eop(config: RunConfig) -> list[Diagnostic]:
    return [codes.EOP_OUTSIDE_TABLE(text) for text in coverage_warnings(*config.system.clock.instants(arc(config)))]


def _weather_gaps(config: RunConfig) -> list[Diagnostic]:
    gaps = config.system.forces.weather.gaps(*config.system.clock.instants(arc(config)))
    return [codes.SPACE_WEATHER_GAP(text) for text in gaps]


def _iterated(campaign: Campaign) -> list[Diagnostic]:
    iterated = any(solution.problem.reference for solution in campaign.arcs.values())
    return [_ITERATED] if iterated and not campaign.config.restarts else []


def _predicted_eop(campaign: Campaign) -> list[Diagnostic]:
    clock, measurements, notes = campaign.config.system.clock, campaign.measurements, list[Diagnostic]()
    earth_fixed = measurements.time[measurements.observer < 0]  # a crosslink does not depend on it
    if campaign.truth or not earth_fixed.size:
        return notes
    days = (int(clock.instants(earth_fixed.max())) - last_measured()) / time.DAY
    if days > _PREDICTED_EOP_DAYS:
        message = (
            f"The tracking reaches {days:.0f} days into predicted Earth orientation, which is measured only up to "
            f"{time.format_time(last_measured())[:10]}. The orbits can be off by metres after a month, and by tens of "
            "metres after half a year. Upgrade astropy-iers-data."
        )
        notes.append(codes.EOP_PREDICTED(message))
    return notes


def undetermined_axes(campaign: Campaign, used: Bools, final: StateEstimate) -> list[Diagnostic]:
    """Name the axes in which the `final` estimate, from the measurements `used`, rests on the prior."""
    names = campaign.config.system.layout.objects
    resting = resting_on_the_prior(campaign.problem, used, final, len(names))
    return [note for name, sigmas in zip(names, resting, strict=True) for note in resting_on_prior(name, sigmas)]


def resting_on_prior(name: str, sigmas: Floats) -> list[Diagnostic]:
    """Name the axes in which an object's `sigmas` (3,) in RTN are not zero, as those that rest on its prior."""
    axes = [f"{axis} (sigma {format_number(sigma)} m)" for axis, sigma in zip(RTN, sigmas, strict=True) if sigma]
    message = (
        f"The tracking does not determine the position of {name} in these axes, where it rests on the prior: "
        f"{', '.join(axes)}. Add a station or a type of measurement, or use a longer arc."
    )
    return [codes.ORBIT_UNDETERMINED(message, [name])] if axes else []


def _beyond_linear_theory(campaign: Campaign, filtered: FilterPass) -> list[Diagnostic]:
    """Name the trackers that a real run would underweight: in one pass, or over the smoothed arc if it iterates."""
    problem, measurements, trackers = campaign.problem, campaign.measurements, campaign.config.system.trackers
    bent = filtered.output.second_order_sigma > problem.rows.noise
    if is_curved(problem, filtered):
        if campaign.config.restarts == 0:
            message = (
                "The updates are far from linear, so without iterating a real filter does not reach this covariance."
            )
            return [codes.COVARIANCE_NONLINEAR(message)]
        bent = np.zeros(len(measurements), bool)
        for cutoff in np.unique([*campaign.config.cutoffs, np.inf]):
            early = np.flatnonzero(measurements.time <= cutoff)
            bent[early] |= bent_after_iterating(replace(problem, rows=problem.rows.select(early)))
    return [
        codes.COVARIANCE_NONLINEAR(
            f"The measurements of {trackers[i].name} are far from linear over the uncertainty, so a real filter gains "
            "less from them than this covariance shows."
        )
        for i in np.unique(measurements.tracker[bent])
        if bent[measurements.tracker == i].mean() > 0.25
    ]


def below_density_table(system: System, env: Environment, histories: Sequence[Floats]) -> list[Diagnostic]:
    """Warn if any of these states (..., 6) lies below the heights at which the density is tabulated."""
    air = env.air
    positions = np.concatenate([orbits[..., :3] for orbits in histories])
    lowest = np.nanmin(np.linalg.norm(positions, axis=-1)) - EARTH_RADIUS
    sinks = f"An orbit sinks to {lowest / 1e3:.0f} km, below the heights tabulated for it"
    if air.kind != system.forces.air and lowest < _THIN_AIR:
        return [codes.DENSITY_EXTRAPOLATED(f"{sinks}: it feels no drag there.")]
    if lowest < atmosphere.lowest_tabulated(air) - 20e3:
        return [codes.DENSITY_EXTRAPOLATED(f"{sinks}: the density (MSIS) is extrapolated there.")]
    return []
