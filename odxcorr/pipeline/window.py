"""The collision risk of a whole window, from the collision rate along each encounter's segment of the prediction."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats
from odxcorr._support.batches import batches
from odxcorr._support.threads import map_in_threads
from odxcorr.conjunction.cumulative_pc import CumulativePc, accumulate, combine_pairs, probability_of_any
from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.encounter_segment import EncounterSegment
from odxcorr.conjunction.methods.base import MonteCarloOptions
from odxcorr.conjunction.methods.montecarlo import binomial_interval
from odxcorr.conjunction.methods.registry import ALONG_PATH, METHODS
from odxcorr.conjunction.rate_integral import RateIntegral
from odxcorr.conjunction.screening import CloseApproach, PairIndex
from odxcorr.datasets.diagnostics import attributes
from odxcorr.datasets.window import window_dataset, with_cycles, with_trials
from odxcorr.diagnostics import Diagnostic
from odxcorr.estimation.joint_estimate import JointEstimate
from odxcorr.pipeline.window_monte_carlo import count_hits
from odxcorr.scenario.run_config import RunConfig

_CURVES_AT_ONCE = 16
_NOT_LINEAR = "The window's risk may be off: the covariance is too wide for the orbits to be linearised."


class PairRisk(NamedTuple):
    """One pair's risk over the window."""

    curves: Mapping[tuple[int, int], CumulativePc]  # by span and cross
    pc: Floats  # (span, cross); NaN where it is withheld
    notes: Sequence[Diagnostic]


def assess_window(
    config: RunConfig,
    events: Sequence[CloseApproach],
    estimates: Sequence[JointEstimate],
    encounters: Encounters,
    trusted: Bools,
) -> xr.Dataset:
    """Return the window dataset. Its `warnings` are only those that concern the window as a whole.

    `encounters`, with their segments, and `trusted` go event by event and span by span. A pair's Pc is withheld in a
    span where any of its encounters is not trusted.
    """
    window = config.window
    assert window is not None
    pairs, span_count, risks = sorted({event.pair for event in events}), len(estimates), []
    for pair in pairs:
        own = np.flatnonzero(np.repeat([event.pair == pair for event in events], span_count))
        of_pair, is_trusted = encounters.select(own), np.logical_and.reduce(trusted[own].reshape(-1, span_count))
        by_path = along_path(config, of_pair, is_trusted)
        integrals = {case: _rate_integrals(batch.segments) for case, batch in _by_case(of_pair, span_count)}
        risks.append(pair_risk(config, pair, integrals, is_trusted, *by_path))
    dataset = window_of(config, pairs, risks)
    if window.samples and trusted.all():
        hits = np.transpose([count_hits(config, estimate, pairs) for estimate in estimates])
        intervals = np.reshape([binomial_interval(int(count), window.samples) for count in hits.flat], (*hits.shape, 2))
        dataset = with_trials(dataset, hits / window.samples, intervals, window.samples)
    return dataset


def _by_case(encounters: Encounters, span_count: int) -> Iterator[tuple[tuple[int, int], Encounters]]:
    """Yield a pair's encounters for each span and cross."""
    for s in range(span_count):
        with_cross = encounters.select(slice(s, None, span_count))
        yield (s, 0), with_cross
        yield (s, 1), with_cross.without_cross()


def along_path(config: RunConfig, encounters: Encounters, trusted: Bools) -> tuple[Floats, list[Diagnostic]]:
    """Return one pair's Pc (span, cross) and its warnings, if the method is one of `ALONG_PATH`; else NaN.

    Its `encounters` go event by event and span by span, and must have segments. `trusted` goes by span.
    """
    assert config.window is not None
    if not encounters.segments:
        raise config.origin.error("conjunction", "a window needs elliptic orbits, with an eccentricity below 0.99")
    pc, notes = np.full((trusted.size, 2), np.nan), []
    for (s, c), batch in _by_case(encounters, trusted.size) if config.method in ALONG_PATH else ():
        if trusted[s]:
            pc[s, c], warnings = _pc_along_path(config.method, batch, config.window.stop)
            notes += warnings
    return pc, notes


def pair_risk(
    config: RunConfig,
    pair: PairIndex,
    integrals: Mapping[tuple[int, int], Sequence[RateIntegral]],
    trusted: Bools,
    path_pc: Floats,
    path_notes: Sequence[Diagnostic],
) -> PairRisk:
    """Return one pair's risk, from the `integrals` over its consecutive segments of the window, by span and cross.

    `trusted` goes by span. The last two are what `along_path` returns.
    """
    assert config.window is not None
    names = [config.system.objects[index].name for index in pair]
    curves, pc, notes = {}, path_pc.copy(), []
    for (s, c), pieces in integrals.items():
        curves[s, c] = accumulate(pieces, config.window.start, config.window.stop)
        if sum(piece.unconverged for piece in pieces) > 0.01 * curves[s, c].upper[-1]:
            notes.append(codes.PC_IMPRECISE(_NOT_LINEAR, names, config.spans[s]))
        if trusted[s] and config.method not in ALONG_PATH:
            pc[s, c] = curves[s, c].cumulative[-1]
    return PairRisk(curves, pc, [*notes, *path_notes])


def window_of(
    config: RunConfig, pairs: Sequence[PairIndex], risks: Sequence[PairRisk], max_bytes: float = np.inf
) -> xr.Dataset:
    """Return the window dataset of these pairs' risks. Its curves take no more than about `max_bytes`."""
    window, span_count = config.window, len(config.spans)
    assert window is not None
    names = [[config.system.objects[index].name for index in pair] for pair in pairs]
    notes = [note for risk in risks for note in risk.notes]
    if not pairs:
        message = f"No pair comes within {config.max_miss / 1e3:g} km in the window."
        message += " Raise `conjunction.max_miss` to assess more distant approaches."
        notes.append(codes.WINDOW_EMPTY(message))
    curves = {(p, s, c): curve for p, risk in enumerate(risks) for (s, c), curve in risk.curves.items()}
    for s, c in np.ndindex(span_count, 2):
        curves[len(pairs), s, c] = _combined([risk.curves[s, c] for risk in risks], window.start, window.stop)
    pc = np.reshape([risk.pc for risk in risks], (len(pairs), span_count, 2))
    total_pc = probability_of_any(np.minimum(pc, 1.0))
    all_pc = np.concatenate([pc, total_pc[None]])
    dataset = window_dataset(config.system.clock, names, config.spans, curves, all_pc, config.threshold, max_bytes)
    dataset = with_cycles(dataset, probability_of_any(total_pc[None], repeats=window.cycles), window.cycles)
    method = config.method if config.method in ALONG_PATH else "curved3d"
    return dataset.assign_attrs(method=method, **attributes(notes))


def _combined(curves: Sequence[CumulativePc], first: float, last: float) -> CumulativePc:
    """Return the curves for any collision. Many are combined in groups, or the cost would grow as their square."""
    while len(curves) > _CURVES_AT_ONCE:
        curves = [combine_pairs(curves[group], first, last) for group in batches(len(curves), _CURVES_AT_ONCE)]
    return combine_pairs(curves, first, last)


def _rate_integrals(segments: Sequence[EncounterSegment]) -> list[RateIntegral]:
    segments[0].ephemeris(segments[0].cross)  # the segments share it: make it once, and not in every thread
    return map_in_threads(EncounterSegment.rate_integral, segments)


def _pc_along_path(method: str, encounters: Encounters, stop: float) -> tuple[float, list[Diagnostic]]:
    """Apply a method of `ALONG_PATH` to one pair over the whole window: its first segment, extended to `stop`."""
    whole_window = replace(encounters.segments[0], last=stop)
    outcome = METHODS[method](replace(encounters.select(slice(1)), segments=[whole_window]), MonteCarloOptions())
    return outcome.pc[0], outcome.warnings.get(0, [])
