"""Maximising the likelihood of the innovations by Fisher's scoring, and intervals from its profile.

For innovations v of variance s that depend on the parameters p, with z = v / sqrt(s), the cost is minus the
log-likelihood. Its gradient and its expected curvature, Fisher's information, need only first derivatives:

    gradient = A' z + B' (1 - z^2) / 2,    information = A' A + B' B / 2,    A = (dv/dp) / sqrt(s),  B = d(ln s)/dp

(Gupta and Mehra 1974, "Computational aspects of maximum likelihood estimation and reduction in sensitivity function
calculations", IEEE Transactions on Automatic Control 19(6)). A and B are forward differences. The parameters are scaled
so that 1 is a large change: most are logarithms. A weak penalty on the distance from a `centre` keeps those that the
data do not see from drifting away.

The information misses curvature where the innovations have no slope, as in the difference between two objects' noises
that are nearly the same. So the search is that of NL2SOL: a trust region, and a secant estimate of the missing part
(Dennis, Gay and Welsch 1981, "An adaptive nonlinear least-squares algorithm", ACM Transactions on Mathematical Software
7(3)).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odxcorr._support.arrays import Bools, Floats
from odxcorr._support.threads import map_in_threads
from odxcorr.estimation.likelihood import gaussian_log_likelihood

Z_95 = 1.96  # the half-width of a 95% interval, in standard errors
_PENALTY = 1 / 4.0**2  # as from a Gaussian prior of sigma 4, which for a logarithm is a factor of 55
_DIFFERENCE_STEP = 1e-4
_FIRST_RADIUS, _LARGEST_RADIUS = 2.5, 5.0  # of the trust region
_LONGEST_STEP = 1.5  # along a profile, at first
_CONVERGED = 0.05  # the gain of log-likelihood that a further step would bring
_STALLED = 0.15  # a gain that one parameter still promises by itself
_LEAST_CURVATURE = 5.0  # below which the information is no guide to that gain
_SHARP = 100.0  # the curvature of a parameter that the data see well
_MOST_ITERATIONS = 60
_QUADRATIC = 0.08  # with a smaller standard error, the curvature gives the interval
_MOST_PROFILE_POINTS = 7
_LARGEST_BARTLETT = 1.5  # that of about four samples


@dataclass(frozen=True)
class Point:
    """The innovations at some values of the parameters."""

    values: Floats
    normalised: Floats  # z
    innovation: Floats
    variance: Floats
    cost: float


@dataclass(frozen=True)
class Slopes:
    """A and B (parameters, measurements), with zeros for the parameters that were not varied."""

    of_innovation: Floats
    of_log_variance: Floats

    def gradient(self, point: Point) -> Floats:
        return self.of_innovation @ point.normalised + self.of_log_variance @ (1 - point.normalised**2) / 2

    def scores(self, point: Point) -> Floats:
        """Return each measurement's part of the gradient (parameters, measurements)."""
        return self.of_innovation * point.normalised + self.of_log_variance * (1 - point.normalised**2) / 2

    @cached_property
    def information(self) -> Floats:
        return self.of_innovation @ self.of_innovation.T + self.of_log_variance @ self.of_log_variance.T / 2

    def covariance(self, free: Bools) -> Floats:
        """Return the covariance of the `free` parameters, with zeros for those that are held."""
        covariance, block = np.zeros_like(self.information), np.ix_(free, free)
        covariance[block] = np.linalg.inv(self.information[block] + _PENALTY * np.eye(free.sum()))
        return covariance


@dataclass(frozen=True)
class Maximum:
    point: Point
    slopes: Slopes  # at or near the point
    converged: bool


def _secant_update(missing: Floats, step: Floats, change: Floats, information: Floats) -> Floats:
    """Return the curvature that the information lacks, so that with it a `step` gives the gradient's `change`."""
    unexplained = change - information @ step
    if step @ unexplained <= 0:  # the information suffices, and what was missing elsewhere may no longer be
        return missing / 2
    if (expected := step @ missing @ step) > 0:
        missing = missing * min(1.0, float(step @ unexplained / expected))
    residual, along = unexplained - missing @ step, change @ step
    crossed = np.outer(residual, change) / along
    updated: Floats = missing + crossed + crossed.T - (residual @ step) * np.outer(change, change) / along**2
    return updated


@dataclass(frozen=True)
class Likelihood:
    """`innovations(values)` returns v and s. The values must lie between `lowest` and `highest`."""

    innovations: Callable[[Floats], tuple[Floats, Floats]]
    centre: Floats
    lowest: Floats
    highest: Floats
    on_progress: Callable[[], None]

    def at(self, values: Floats) -> Point:
        values = np.clip(values, self.lowest, self.highest)
        innovation, variance = self.innovations(values)
        cost = -gaussian_log_likelihood(innovation, variance)
        return Point(
            values, innovation / np.sqrt(variance), innovation, variance, math.inf if math.isnan(cost) else cost
        )

    def slopes(self, point: Point, free: Bools) -> Slopes:
        def differences(k: int) -> tuple[Floats, Floats]:
            values = point.values.copy()
            values[k] += _DIFFERENCE_STEP
            innovation, variance = self.innovations(values)
            return (innovation - point.innovation) / np.sqrt(point.variance), np.log(variance / point.variance)

        slopes, varied = np.zeros((2, free.size, point.innovation.size)), np.flatnonzero(free).tolist()
        for k, rows in zip(varied, map_in_threads(differences, varied), strict=True):
            slopes[:, k] = np.array(rows) / _DIFFERENCE_STEP
        self.on_progress()
        return Slopes(*slopes)

    def _penalised(self, point: Point, free: Bools) -> float:
        return point.cost + _PENALTY / 2 * float(np.sum((point.values - self.centre)[free] ** 2))

    def _step(
        self, point: Point, gradient: Floats, curvature: Floats, free: Bools, radius: float
    ) -> tuple[Floats, float]:
        """Return the step within the `radius` that is best on the quadratic model, and the gain that it promises."""
        gradient = gradient + _PENALTY * (point.values - self.centre)
        moving = free & ~np.where(gradient > 0, point.values <= self.lowest, point.values >= self.highest)
        step = np.zeros(free.size)
        if not moving.any():
            return step, 0.0
        curvature = curvature + _PENALTY * np.eye(free.size)
        eigenvalues, axes = np.linalg.eigh(curvature[np.ix_(moving, moving)])
        eigenvalues, slopes = np.maximum(eigenvalues, _PENALTY), gradient[moving] @ axes
        damping = 0.0
        while np.linalg.norm(along := slopes / (eigenvalues + damping)) > radius:
            damping = 1.2 * damping + _PENALTY / 10
        step[moving] = -axes @ along
        return step, float(slopes @ along - eigenvalues @ along**2 / 2)

    def _improve(
        self, point: Point, gradient: Floats, curvature: Floats, free: Bools, radius: float, tries: int
    ) -> tuple[Point | None, float]:
        """Return a better point, or None if no step would gain, and the radius of the trust region for the next."""
        for _ in range(tries):
            step, promised = self._step(point, gradient, curvature, free, radius)
            if promised < _CONVERGED:
                break
            trial, length = self.at(point.values + step), float(np.linalg.norm(step))
            gain = self._penalised(point, free) - self._penalised(trial, free)
            if gain > 1.3 * promised:
                trial = self._extend(trial, np.where(np.diag(curvature) > _SHARP, step, 0.0), free)
            if gain > 0.6 * promised:
                return trial, min(max(radius, 2.5 * length), _LARGEST_RADIUS)
            if gain > 0.1 * promised:
                return trial, length
            radius = length / 2.5
        return None, radius

    def _extend(self, point: Point, step: Floats, free: Bools) -> Point:
        """Go on in doubling steps while that gains. Where a noise is far too large, scoring moves it by 1/2 at most."""
        while step.any() and self._penalised(further := self.at(point.values + step), free) < self._penalised(
            point, free
        ):
            point, step = further, 2 * step
        return point

    def _has_stalled(self, point: Point, slopes: Slopes, free: Bools) -> bool:
        """Tell whether the information alone still promises a gain, which the secant estimate hides."""
        gradient, curvature = slopes.gradient(point), np.diag(slopes.information)
        can_move = np.where(gradient > 0, point.values > self.lowest, point.values < self.highest)
        return bool(np.any(free & can_move & (gradient**2 / 2 > _STALLED * np.maximum(curvature, _LEAST_CURVATURE))))

    def maximise(self, values: Floats, free: Bools) -> Maximum:
        """Search from `values` over the `free` parameters."""
        point, radius = self.at(values), _FIRST_RADIUS
        slopes = self.slopes(point, free)
        missing: Floats = np.zeros((free.size, free.size))
        for _ in range(_MOST_ITERATIONS):
            gradient = slopes.gradient(point)
            better, radius = self._improve(point, gradient, slopes.information + missing, free, radius, tries=10)
            if better is None or self._penalised(point, free) - self._penalised(better, free) < _CONVERGED:
                if not missing.any() or not self._has_stalled(better or point, slopes, free):
                    return Maximum(better or point, slopes, math.isfinite(point.cost))
                missing, radius = np.zeros_like(missing), _FIRST_RADIUS  # it was learnt far away, and holds no longer
                continue
            step, point, slopes = better.values - point.values, better, self.slopes(better, free)
            missing = _secant_update(missing, step, slopes.gradient(point) - gradient, slopes.information)
        return Maximum(point, slopes, False)

    def intervals(self, best: Maximum, is_mean: Bools | None = None) -> Floats:
        """Return each parameter's 95% interval (parameters, 2), with all the others free. An open end is infinite.

        The likelihood ratio is chi-square only for many samples. For the variance of n Gaussian samples it is larger by
        Bartlett's factor 1 + 11 / (6 n), and n = 1 / (2 e^2) for the standard error e of the logarithm of their sigma.
        The mean of a slow error always rests on few samples, and takes the largest factor.
        """
        count = best.point.values.size
        covariance = best.slopes.covariance(np.ones(count, bool))

        def end(job: tuple[int, int]) -> float:
            k, side = job
            error = math.sqrt(covariance[k, k])
            factor = _LARGEST_BARTLETT if is_mean is not None and is_mean[k] else 1 + 11 / 3 * error**2
            level = Z_95 * math.sqrt(min(factor, _LARGEST_BARTLETT))
            if error < _QUADRATIC:
                return float(best.point.values[k] + side * level * error)
            ridge = covariance[k] / covariance[k, k]
            return self._profile_end(best, ridge, k, side, level, min(level * error, _LONGEST_STEP))

        ends = []
        for k in range(count):
            ends.append(map_in_threads(end, [(k, -1), (k, 1)]))
            self.on_progress()
        return np.array(ends)

    def _profile_end(self, best: Maximum, ridge: Floats, k: int, side: int, level: float, distance: float) -> float:
        """Return where the profile of parameter k has fallen by level^2 / 2, on one `side` of the maximum.

        The other parameters follow the `ridge`, their regression on this one, and are then improved with the
        maximum's slopes. The root of twice the fall is nearly linear in the distance, so the secant finds the end.
        """
        others, origin = np.arange(ridge.size) != k, best.point.values[k]
        farthest = abs((self.highest if side > 0 else self.lowest)[k] - origin)
        inside, inside_point = (0.0, 0.0), best.point  # the distance and the root, at the last point within
        outside: tuple[float, float] | None = None
        for _ in range(_MOST_PROFILE_POINTS):
            distance = min(distance, farthest)
            along = np.clip(ridge * side * (distance - inside[0]), -2 * distance, 2 * distance)
            point = self.at(inside_point.values + along)
            for _ in range(3):
                if (point.cost - best.point.cost) < level**2 / 4:  # it is well within as it is
                    break
                gradient = best.slopes.gradient(point)
                better, _ = self._improve(point, gradient, best.slopes.information, others, _LONGEST_STEP, tries=2)
                if better is None:
                    break
                point = better
            root = math.sqrt(2 * max(point.cost - best.point.cost, 0.0))
            if abs(root - level) < 0.1:
                return float(origin + side * distance * level / root)
            if root < level:
                if distance == farthest:
                    return side * math.inf
                inside, inside_point = (distance, root), point
            else:
                outside = distance, root
            if outside is None:
                distance *= min(1.05 * level / max(root, 1e-3), 3.0)
            else:
                fraction = (level - inside[1]) / (outside[1] - inside[1])
                distance = inside[0] + max(fraction, 0.3 if outside[1] > 2 * level else 0.0) * (outside[0] - inside[0])
        return float(origin + side * distance) if outside else side * math.inf
