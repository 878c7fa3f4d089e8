"""The expected number of collisions Nc: the collision rate integrated over time, however narrow its peaks are.

    Nc = P(inside the sphere at the start) + integral of rate(t) dt

Nc is an upper bound on Pc, and equal to it unless a pair can collide twice (Coppola 2012, Hall 2021).
"""

from dataclasses import dataclass

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import dot
from odxcorr.conjunction.collision_rate import entry_rate, inside_probability
from odxcorr.conjunction.peak_overlap import UNDERFLOW, GaussiansAt, RelativeGaussians
from odxcorr.conjunction.principal_axes import most_probable_deviate, to_principal_axes
from odxcorr.conjunction.rate_peaks import refine_peaks, separation

NEGLIGIBLE = 60.0  # squared sigmas beyond the nearest approach: a factor of 1e-13
_TOLERANCE = 2e-4  # on each interval's error estimate, relative to the whole integral
_MAX_HALVINGS = 11
# The four-point Lobatto rule and its seven-point Kronrod extension, on (0, 1): Gander and Gautschi (2000).
_NODES = (1 + np.array([-1, -np.sqrt(2 / 3), -np.sqrt(1 / 5), 0, np.sqrt(1 / 5), np.sqrt(2 / 3), 1])) / 2
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_PEAK_OFFSETS = np.append([0.0, 1.25], 2.5 * 1.8 ** np.arange(40))  # of the first breakpoints, in a peak's widths


@dataclass(frozen=True)
class RateIntegral:
    """The expected number of collisions in each of n rising intervals. In any gap between them it is negligible."""

    starts: Floats  # (n,)
    stops: Floats
    counts: Floats
    rates: Floats  # (n, 7): the rate (1/s) at each interval's quadrature nodes
    initial_overlap: float  # the probability that the bodies overlap at the very start
    unconverged: float  # the part of the counts for which the peak overlap point was not found

    @property
    def total(self) -> float:
        return self.initial_overlap + float(self.counts.sum())

    def samples(self) -> Floats:
        """Return the nodes' times, the rate at each, and the count since the node before (3, 7 n)."""
        trapezoids = np.diff(_NODES) * (self.rates[:, 1:] + self.rates[:, :-1]) + 1e-308
        increments = trapezoids / trapezoids.sum(axis=1, keepdims=True) * self.counts[:, None]
        increments = np.pad(increments, ((0, 0), (1, 0)))
        return np.reshape([_node_times(self.starts, self.stops), self.rates, increments], (3, -1))

    def split(self, boundaries: Floats) -> Floats:
        """Return the count between each two rising `boundaries`. An interval goes whole to where its middle lies."""
        counts = np.histogram((self.starts + self.stops) / 2, boundaries, weights=self.counts)[0].astype(float)
        counts[0] += self.initial_overlap
        return counts

    def quantiles(self, fractions: Floats) -> Floats:
        """Return the times by which these fractions of the counts have accrued."""
        accrued = np.cumsum(self.counts) / self.counts.sum()
        k = np.minimum(np.searchsorted(accrued, fractions), accrued.size - 1)
        durations, shares = (self.stops - self.starts)[k], np.diff(accrued, prepend=0)[k]
        return self.stops[k] - durations * (accrued[k] - fractions) / shares


def integrate_rate(gaussians_at: GaussiansAt, grid: Floats, radius: float) -> RateIntegral:
    """Integrate the rate from the first time of `grid` to the last. The grid need only follow the orbits.

    Intervals far from a collision are dropped. Each of the others is halved until its two quadrature rules agree.
    """
    breakpoints, distance = _breakpoints(gaussians_at, grid, radius)
    cutoff = min(distance.min() + NEGLIGIBLE, UNDERFLOW)
    significant = np.minimum(distance[:-1], distance[1:]) < cutoff
    starts, stops = breakpoints[:-1][significant], breakpoints[1:][significant]
    finished = []  # for each round: the starts, stops, counts and rates of the intervals that it settled
    finished_count = unconverged = 0.0
    for halvings in range(_MAX_HALVINGS + 1):
        nodes = _node_times(starts, stops)
        nodes[:, -1] = stops  # exactly, so that neighbours share the node between them
        times, places = np.unique(nodes.ravel(), return_inverse=True)
        gaussians = gaussians_at(times)
        rates = _rates(gaussians, radius, cutoff)[places].reshape(nodes.shape)
        scaled = rates * (stops - starts)[:, None]
        counts = scaled @ _KRONROD
        halve = np.abs(counts - scaled @ _LOBATTO) > _TOLERANCE * (counts.sum() + finished_count)
        if halvings == _MAX_HALVINGS:
            halve[:] = False
        finished.append([column[~halve] for column in (starts, stops, counts, rates)])
        finished_count += counts[~halve].sum()
        doubtful = np.where(gaussians.converged[places].reshape(scaled.shape), 0.0, scaled) @ _KRONROD
        unconverged += float(doubtful[~halve].sum())
        if not halve.any():
            break
        middles = (starts + stops)[halve] / 2
        starts, stops = np.append(starts[halve], middles), np.append(middles, stops[halve])
    starts, stops, counts, rates = (np.concatenate(column) for column in zip(*finished, strict=True))
    order = np.argsort(starts)
    overlap = _overlap_probability(gaussians_at, grid[0], radius)
    return RateIntegral(starts[order], stops[order], counts[order], rates[order], overlap, unconverged)


def _breakpoints(gaussians_at: GaussiansAt, grid: Floats, radius: float) -> tuple[Floats, Floats]:
    """Return `grid`, with times added at growing offsets about each peak and inward from both ends.

    Return the squared Mahalanobis distance at each, too.
    """
    on_grid = separation(gaussians_at(grid), radius)
    peak_times, peak_widths = refine_peaks(gaussians_at, grid, on_grid.closing, radius)
    centres = np.append(peak_times, grid[[0, -1]])
    widths = np.append(peak_widths, on_grid.time_scale[[0, -1]])
    offsets = widths[:, None] * np.append(-_PEAK_OFFSETS, _PEAK_OFFSETS)
    added = (centres[:, None] + offsets)[np.abs(offsets) < grid[1] - grid[0]]
    added = np.unique(added[(added > grid[0]) & (added < grid[-1])])
    distance = np.append(on_grid.mahalanobis_squared, separation(gaussians_at(added), radius).mahalanobis_squared)
    times, places = np.unique(np.append(grid, added), return_index=True)
    return times, distance[places]


def _node_times(starts: Floats, stops: Floats) -> Floats:
    return starts[:, None] + (stops - starts)[:, None] * _NODES


@kernel
def _rates(gaussians: RelativeGaussians, radius: float, cutoff: float) -> Floats:
    """Return the collision rates (1/s), taken as zero beyond the squared Mahalanobis distance `cutoff`."""
    rates = np.zeros(gaussians.remote.size)
    z = np.empty(gaussians.root.shape[2])
    for k in range(rates.size):
        if not gaussians.remote[k]:
            state = to_principal_axes(gaussians.mean[k], gaussians.root[k], radius)
            offset = most_probable_deviate(state, radius, z)
            if dot(offset, offset) < cutoff:
                rates[k] = entry_rate(state, radius)
    return rates


def _overlap_probability(gaussians_at: GaussiansAt, time: float, radius: float) -> float:
    """Return the probability that the two bodies overlap at one time."""
    gaussians = gaussians_at(np.array([time]))
    if gaussians.remote[0]:
        return 0.0
    return inside_probability(to_principal_axes(gaussians.mean[0], gaussians.root[0], radius), radius)
