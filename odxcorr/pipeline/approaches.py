"""A run's close approaches: the screening that its scenario asks for, and each span's estimate of every encounter."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats, triangular
from odxcorr.conjunction import screening
from odxcorr.conjunction.encounter import MIN_RADIUS, Encounters
from odxcorr.conjunction.rate_integral import RateIntegral
from odxcorr.conjunction.screening import ApproachSearch, CloseApproach, PairIndex
from odxcorr.diagnostics import Diagnostic
from odxcorr.estimation.joint_estimate import JointEstimate, MeanEphemeris
from odxcorr.pipeline.pair_ephemerides import PairEphemerides
from odxcorr.pipeline.time_grids import even_times
from odxcorr.scenario.arc import search_half_width
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import AXES

_SAMPLES_PER_ORBIT = 48
SCREENING_SIGMAS = 5.0  # how far an object may be from its mean, for a window's screening
SIGMA_SAMPLES = 12  # the times in a window at which the position sigmas are looked up for that
_NO_MINIMUM = codes.NO_CLOSEST_APPROACH(
    "The distance has no minimum within an orbit, so the encounter is taken at the time that the scenario gives. "
    "Check `conjunction.near`, or assess a window."
)
_TCA_BEFORE_DATA = codes.TCA_BEFORE_DATA(
    "The closest approach comes before this span's last data; its covariance is too large."
)


def screening_times(config: RunConfig) -> Floats:
    """Return the grid on which approaches are sought: over the window, or else an orbit on each side of `near`."""
    if config.window:
        return even_times(config, config.window.start, config.window.stop, _SAMPLES_PER_ORBIT)
    assert config.near is not None
    half_width = search_half_width(config)
    return even_times(config, config.near - half_width, config.near + half_width, _SAMPLES_PER_ORBIT)


def combined_radius(config: RunConfig, pair: PairIndex) -> float:
    """Return a pair's combined hard-body radius (m)."""
    return sum(config.system.objects[index].radius for index in pair)


def _search(config: RunConfig, ephemeris: MeanEphemeris) -> ApproachSearch:
    return ApproachSearch(ephemeris, config.system.forces.field.mu)


def find_events(
    config: RunConfig,
    ephemeris: MeanEphemeris,
    estimate: JointEstimate | None = None,
    diverged: bool = False,
    hint: str = "",
) -> list[CloseApproach]:
    """Return the approach nearest to `near` of each pair that comes within `max_miss`, on `screening_times`.

    If none does, that is the scenario's fault, and `hint` ends the error. But the closest pair stands in if the filter
    has `diverged`, if the errors of the `estimate` behind the ephemeris span the miss, or if a burn avoids it.
    """
    assert config.near is not None
    search = _search(config, ephemeris)
    events = screening.screen_near(search, config.near, config.max_miss)
    if events:
        return events
    closest = screening.closest_near(search, config.near)
    if diverged or any(burn.avoidance for craft in config.system.objects for burn in craft.burns):
        return [closest]
    miss = search.distance(closest.pair, closest.time)
    if estimate is not None:
        sigmas = _largest_sigmas(config, estimate, closest.time, closest.time)[list(closest.pair)]
        if miss < config.max_miss + SCREENING_SIGMAS * sigmas.sum():
            return [closest]
    names = " and ".join(config.system.objects[index].name for index in closest.pair)
    raise config.origin.error(
        "conjunction.near",
        f"the objects never meet within an orbit of this time: {names} pass {miss / 1e3:.0f} km apart at "
        f"{config.system.clock.text(closest.time)}, and `conjunction.max_miss` is {config.max_miss / 1e3:g} km.{hint}",
    )


def window_events(config: RunConfig, best: JointEstimate, *others: JointEstimate) -> list[CloseApproach]:
    """Return every approach within `max_miss`, and those beyond it that count in the window's risk in any span.

    The times are those of the `best` estimate; `others` are the estimates of the other spans.
    """
    estimates = list({estimate.time: estimate for estimate in (best, *others)}.values())
    times = screening_times(config)
    search = _search(config, best.ephemeris(times))
    earliest = min(estimates, key=lambda estimate: estimate.time)  # it has the largest errors
    error_bounds = SCREENING_SIGMAS * _largest_sigmas(config, earliest, times[0], times[-1])
    try:
        return screening.screen_window(search, config.max_miss, error_bounds, _risk_models(config, estimates, times))
    except screening.TooManyApproachesError as error:
        raise config.origin.error("conjunction.stop", str(error)) from None


def _largest_sigmas(config: RunConfig, estimate: JointEstimate, first: float, last: float) -> Floats:
    """Return each object's largest root-sum-square position sigma (m) between two times."""
    prediction = estimate.predict(np.linspace(first, last, SIGMA_SAMPLES))
    sigmas = []
    for craft in config.system.objects:
        position_root = prediction.marginal_root([f"{craft.name}.{axis}" for axis in AXES[:3]])
        sigmas.append(np.linalg.norm(position_root, axis=(1, 2)).max())
    return np.array(sigmas)


def _risk_models(config: RunConfig, estimates: Sequence[JointEstimate], times: Floats) -> Iterator[screening.RiskModel]:
    """Yield a model for each estimate, with cross terms and without. One prediction is in memory at a time."""

    def rate_integral(ephemerides: PairEphemerides, cross: bool, pair: PairIndex) -> RateIntegral:
        radius = max(combined_radius(config, pair), MIN_RADIUS)
        return ephemerides.of_pair(pair, cross).rate_integral(radius, times[0], times[-1])

    for estimate in estimates:
        ephemerides = PairEphemerides(config, estimate, times)
        for cross in (True, False):
            yield partial(rate_integral, ephemerides, cross)


def estimate_encounters(
    config: RunConfig,
    events: Sequence[CloseApproach],
    estimates: Sequence[JointEstimate],
    screened: Collection[int] = (),
) -> tuple[Encounters, Floats, list[list[Diagnostic]]]:
    """Predict each span's estimate to its own TCA of each event.

    Return the encounters, their times and their warnings: event by event, and within each event span by span.
    `screened` are the spans along whose own ephemeris the events were found: a window's TCAs hold there as they are.
    """
    shape = len(events), len(estimates)
    states, roots, times = np.empty((*shape, 2, 6)), np.empty((*shape, 12, 12)), np.empty(shape)
    warnings: dict[tuple[int, ...], list[Diagnostic]] = {}
    if events:
        for s, estimate in enumerate(estimates):
            search = _tca_search(config, estimate, events)
            for e, event in enumerate(events):
                times[e, s], warnings[e, s] = _estimated_tca(config, search, event, estimate.time, s in screened)
            prediction = estimate.predict(times[:, s])
            for pair in {event.pair for event in events}:
                rows = [e for e, event in enumerate(events) if event.pair == pair]
                states[rows, s] = prediction.states[np.ix_(rows, pair)]
                roots[rows, s] = triangular(prediction.pair_root(pair)[rows])
    radius = np.repeat([combined_radius(config, event.pair) for event in events], len(estimates))
    default_window = np.full(radius.size, np.nan)
    encounters = Encounters(
        states.reshape(-1, 2, 6), roots.reshape(-1, 12, 12), radius, default_window, config.system.forces.field.mu
    )
    return encounters, times.ravel(), [warnings[at] for at in np.ndindex(*shape)]


def _tca_search(config: RunConfig, estimate: JointEstimate, events: Sequence[CloseApproach]) -> ApproachSearch:
    """Return a search along the estimate's ephemeris that holds the minimum nearest to each event.

    That mostly lies within a step of the event, so the few `screening_times` about the events are tried first.
    """
    times = screening_times(config)
    step, expected = times[1] - times[0], [event.time for event in events]
    nearby = times[(times > min(expected) - 2.5 * step) & (times < max(expected) + 2.5 * step)]
    if not config.window and 1 < nearby.size < times.size / 2:
        search = _search(config, estimate.ephemeris(nearby))
        found = (search.nearest_tca(event.pair, event.time) for event in events)
        if all(tca is not None and abs(tca - time) < step for tca, time in zip(found, expected, strict=True)):
            return search
    return _search(config, estimate.ephemeris(times))


def _estimated_tca(
    config: RunConfig, search: ApproachSearch, event: CloseApproach, data_end: float, is_screened: bool
) -> tuple[float, list[Diagnostic]]:
    """Return the time of an event along one estimate's ephemeris, and any warnings about it."""
    warnings = []
    if not event.interval:
        time = search.nearest_tca(event.pair, event.time)
    elif is_screened and event.time not in event.interval:  # an end of the window is no minimum
        time = event.time
    else:
        time = search.tca_in_interval(event)
    if time is None:
        time = event.time
        warnings.append(_NO_MINIMUM)
    time = float(config.system.clock.snap(time))
    if time < data_end - 60:
        warnings.append(_TCA_BEFORE_DATA)
    return time, warnings
