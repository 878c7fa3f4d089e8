"""Why an event's Pc differs with and without cross terms: the correlation, its effect, and its sources."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats, across
from odxcorr.datasets import cross_sources as kinds
from odxcorr.datasets.conjunction_view import shortest_span
from odxcorr.text.numbers import format_number, format_utc
from odxcorr.text.phrases import format_count, format_list, sentences

_SAME_SIGMA, _SAME_PC = 0.02, 0.05  # relative differences that are not worth explaining
_LEAST_CORRELATION = 0.1  # whose sources are named even where it changes little
_LEAST_SHARE = 0.05  # of a source that is named
_LEAST_RISE = 0.05  # of the correlation in a crosslink's pass that is named


class _Axis(NamedTuple):
    """A principal axis of the relative position error."""

    name: str
    sigmas: Floats  # with cross terms and without
    direction: Floats  # (3,), without cross terms


def explain_event(
    conjunction: xr.Dataset, event: int, prediction: xr.Dataset | None = None, estimate: xr.Dataset | None = None
) -> str:
    """Explain one event at the shortest span. The other two datasets are those of its run, if it has one."""
    case = conjunction.isel(event=event, span=shortest_span(conjunction))
    pc = case.pc.values
    if np.isnan(pc[1]):
        return ""
    if np.isnan(pc[0]):
        return "No cross terms are given, so the two objects' errors are taken as independent."
    if not conjunction.attrs.get("joint", 1):
        return "Separate filters take the two objects' errors as independent, so there are no cross terms."
    axis = _telling_axis(case)
    sources = _sources(prediction, event, axis.direction, case.data_end.values) or _candidates(estimate, prediction)
    correlation, (with_cross, without) = _format_correlation(float(case.correlation)), map(format_number, axis.sigmas)
    if abs(axis.sigmas[0] - axis.sigmas[1]) <= _SAME_SIGMA * axis.sigmas[1]:
        text = (
            f"At TCA the two objects' position errors are {correlation} correlated, which leaves the relative sigma "
            f"much the same: {with_cross} m with cross terms and {without} m without ({axis.name})."
        )
        effect = "" if abs(pc[0] - pc[1]) <= _SAME_PC * pc[1] else _effect(case, None)
        return sentences(text, effect, sources if case.correlation >= _LEAST_CORRELATION else "")
    cancels = bool(axis.sigmas[0] < axis.sigmas[1])
    return sentences(
        f"At TCA the two objects' position errors are {correlation} correlated, so the relative sigma is "
        f"{with_cross} m, not {without} m ({axis.name}).",
        "An error that moves both objects alike cancels in the miss."
        if cancels
        else "Here the related errors push the objects in different directions, so they add up in the miss.",
        _effect(case, cancels),
        sources,
    )


def _format_correlation(value: float) -> str:
    """Return two decimals, or as many more as it takes not to round up to 1."""
    return next((text for digits in (2, 3, 4, 5) if float(text := f"{value:.{digits}f}") < 1), "over 0.99999")


def _plane(case: xr.Dataset) -> Floats | None:
    """Return the encounter plane's axes (2, 3), if the 2D formula holds with cross terms and without."""
    state = case.state.values
    return across(state[9:] - state[3:6]) if case.valid_2d.values.all() else None


def _telling_axis(case: xr.Dataset) -> _Axis:
    """Return the longest axis, unless the cross terms change it little and another one more."""
    if (axes := _plane(case)) is not None:
        names = [f"along the {which} axis in the encounter plane" for which in ("longer", "shorter")]
        sigmas = case.sigma_minor.values[:, None] * np.c_[case.aspect_ratio.values, np.ones(2)]
    else:
        names = [f"along the error ellipsoid's {which} axis" for which in ("longest", "middle", "shortest")]
        axes, sigmas = np.eye(3), case.ellipsoid.values
    sigmas = np.nan_to_num(sigmas)
    directions = np.linalg.eigh(axes @ case.relative_covariance.values[1] @ axes.T)[1].T[::-1] @ axes
    change = np.abs(sigmas[0] - sigmas[1]) / np.maximum(sigmas.max(axis=0), 1e-300)
    k = 0 if change[0] >= 0.1 or change.max() <= _SAME_SIGMA else int(np.argmax(change))
    return _Axis(names[k], sigmas[:, k], directions[k])


def _effect(case: xr.Dataset, cancels: bool | None) -> str:
    """Say why Pc moves as it does. `cancels` is None if the sigmas hardly change."""
    with_cross, without = case.pc.values
    if with_cross == without == 0:
        return "Either way the miss lies far outside the uncertainty."
    if abs(with_cross - without) <= _SAME_PC * without:
        return "At this miss, that leaves Pc much the same."
    rises = bool(with_cross > without)
    if (plane := _plane(case)) is not None:
        return _effect_in_plane(case, plane, rises)
    text = "This encounter is too slow or too curved for one plane, so Pc adds up the risk along the path"
    if cancels is None:
        return f"{text}, where the cross terms {'raise' if rises else 'lower'} it."
    amount, verb = ("more", "rises") if rises else ("less", "falls")
    outcome = f"{amount} of the probability on the hard body, so this encounter's Pc {verb}"
    return f"{text}. The {'narrower' if cancels else 'wider'} spread of possible paths puts {outcome}."


def _effect_in_plane(case: xr.Dataset, plane: Floats, rises: bool) -> str:
    """For a small hard body, Pc goes as exp(-d^2 / 2) / area, with d the miss in sigmas. Name the factor that wins."""
    state, covariances = case.state.values, plane @ case.relative_covariance.values @ plane.T
    miss, areas = plane @ (state[6:9] - state[:3]), case.sigma_minor.values**2 * case.aspect_ratio.values
    verdict = f"so the cross terms {'raise' if rises else 'lower'} Pc."
    if not np.all(areas > 0):
        return ""
    squares = np.linalg.pinv(covariances, hermitian=True) @ miss @ miss
    now, before = map(format_number, np.sqrt(np.maximum(squares, 0)))
    by_distance, by_area = np.array([(squares[1] - squares[0]) / 2, np.log(areas[1] / areas[0])]) * (1 if rises else -1)
    if max(by_distance, by_area) <= 0:
        share = "more" if rises else "less"
        return f"The hard body is large beside the error ellipse, and covers {share} of it, {verdict}"
    if by_distance >= by_area:
        odds = "within easier reach" if rises else "harder to reach"
        return f"The miss is then {now} sigmas, not {before}: a collision is {odds}, {verdict}"
    factor = format_number(float(np.exp(by_area)))
    if rises:
        return (
            f"The probability is packed into an error ellipse {factor} times smaller in area, and the hard body is "
            f"{now} sigmas from its centre, {verdict}"
        )
    return f"The probability is spread over an error ellipse {factor} times larger in area, {verdict}"


def _source_name(kind: str, name: str) -> str:
    return {
        kinds.DENSITY: "the error of the atmosphere's density",
        kinds.STATION: f"the biases of {name}",
        kinds.FORCES: "the force errors that both feel after the last data",
        kinds.PAST: "what earlier shared errors left in both orbits",
        kinds.CROSSLINK: f"the crosslink {name} (including what earlier shared errors left in both orbits)",
    }[kind]


def _sources(prediction: xr.Dataset | None, event: int, direction: Floats, data_end: np.ndarray) -> str:
    """Share out the cross-covariance along `direction`, if the run has split it for this event."""
    if prediction is None or "cross_source" not in prediction or prediction.cross_source.attrs["event"] != event:
        return ""
    parts = prediction.cross_source.values @ direction @ direction
    if not parts.any():
        return ""
    source_kinds, names = prediction.source_kind.values, prediction.source_name.values
    is_station = source_kinds == kinds.STATION
    by_source = {_source_name(source_kinds[k], names[k]): parts[k] for k in np.flatnonzero(~is_station)}
    if is_station.any():
        stations = parts[is_station] * np.sign(parts[is_station].sum())
        leader = str(names[is_station][np.argmax(stations)])
        several = f"the stations' biases (most of all those of {leader})"
        by_source[several if stations.size > 1 else _source_name(kinds.STATION, leader)] = parts[is_station].sum()
    ranked = sorted(by_source, key=lambda name: -by_source[name] * np.sign(parts.sum()))
    if sum(map(abs, by_source.values())) > 1.1 * abs(parts.sum()):
        text = f"The shared sources partly cancel along that axis. The effect goes most with {ranked[0]}."
    else:
        shares = {name: min(by_source[name] / parts.sum(), 1.0) for name in ranked}
        first, *others = (name for name in ranked if shares[name] >= _LEAST_SHARE)
        listed = [f"{shares[first]:.0%} goes with {first}", *(f"{shares[name]:.0%} with {name}" for name in others)]
        text = f"Of the cross-covariance along that axis, {format_list(listed)}."
    if len(by_source) > 1 and abs(by_source[ranked[0]]) < 0.95 * sum(map(abs, by_source.values())):
        text += (
            " These shares start from the last measurement. `odxcorr budget` traces each error back to its first "
            "cause, and so may name another leader."
        )
    links = ", ".join(names[source_kinds == kinds.CROSSLINK]).split(", ")
    return sentences(text, _crosslink_rise(prediction, event, links, data_end))


def _crosslink_rise(prediction: xr.Dataset, event: int, links: list[str], data_end: np.ndarray) -> str:
    """Name the pass of these crosslinks over which the filter's correlation rose most, if it rose much."""
    epochs, history = prediction.epoch.values, prediction.filter_correlation.values[event]
    starts, trackers = prediction.pass_start.values, prediction.pass_tracker.values
    before = np.searchsorted(epochs, starts) - 1
    after = np.searchsorted(epochs, np.minimum(prediction.pass_stop.values, data_end), side="right") - 1
    passes = np.flatnonzero(np.isin(trackers, links) & (before >= 0) & (after > before))
    rises = np.nan_to_num(history[after[passes]] - history[before[passes]])
    if rises.max(initial=0) < _LEAST_RISE:
        return ""
    k = passes[np.argmax(rises)]
    return (
        f"The crosslink {trackers[k]} ties the two orbits together: the correlation was "
        f"{_format_correlation(history[before[k]])} at the update before its pass of {format_utc(starts[k], 'm')} UTC, "
        f"and {_format_correlation(history[after[k]])} at the end of that pass."
    )


def _candidates(estimate: xr.Dataset | None, prediction: xr.Dataset | None) -> str:
    """Name what the run's objects share, where nothing says which of them matters."""
    if estimate is None or "owner" not in estimate.coords:
        return ""
    owners = set(np.unique(estimate.owner.values)) - set(estimate.body.values)
    names = [_source_name(kinds.DENSITY, "")] if "atmosphere" in owners else []
    if trackers := len(owners - {"atmosphere"}):
        names.append(f"the biases of {format_count(trackers, 'tracker')}")
    passes = prediction.pass_kind.values if prediction is not None and "pass_kind" in prediction else np.array([""])
    if "crosslink" in passes or "crosslink" in estimate.attrs.get("assumptions", ""):  # a fleet stores no passes
        names.append("crosslink measurements")
    if not names:
        return ""
    if len(names) == 1:
        return f"A possible source is {names[0]}, but this run's datasets do not say how much it counts."
    return f"The possible sources include {format_list(names)}. This run's datasets do not say which counts most."
