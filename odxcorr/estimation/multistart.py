"""Finding the most probable trajectory from several starts, and whether it is the only one that fits.

Sparse tracking leaves least squares with several minima. Each start grows the arc pass by pass, so that an
iteration never has to reach further than the data before it can predict.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.estimation.iterated_smoother import NO_WEIGHT, Fit, iterate, standardized_residuals
from odxcorr.estimation.problem import FilterProblem, Reference
from odxcorr.state_layout import ORBIT

AMPLE = 60  # measurements of each object, ten for each element, with which a wrong orbit does not fit by chance
_REDUNDANT = 15  # and so many, with which it rarely does
_PASS_GAP, _LONGEST_PASS = 600.0, 1200.0  # s
_GROWTH = 1.5  # of the number of passes, from one stage to the next
_DEWEIGHTINGS = (900.0, 30.0, 1.0)  # factors on the noise: a larger noise leaves fewer minima
_MOST_OUTLIERS = 6
_DRAWS = 4  # starts from the prior
_FALSE_ALARM = 1e-4  # the chance that the right orbit fails the chi-square test
_RIVAL_COST, _RIVAL_DISTANCE = 12.0, 4.0  # a rival is over 1/400 as probable, and so many sigmas away


def has_ample_data(problem: FilterProblem) -> bool:
    return problem.rows.time.size >= AMPLE * len(problem.dynamics.local)


def is_redundant(problem: FilterProblem) -> bool:
    return problem.rows.time.size >= _REDUNDANT * len(problem.dynamics.local)


def is_consistent(fit: Fit) -> bool:
    """Test the cost against chi-square. Real noise is never known well, so ample data need only mostly fit."""
    if has_ample_data(fit.problem):
        return bool(fit.cost < 2.5 * fit.problem.rows.time.size)
    from scipy.special import chdtri  # slow to import, and few runs come here

    return bool(fit.cost < chdtri(fit.problem.rows.time.size, _FALSE_ALARM))


def best_fits(problem: FilterProblem, guess: Reference | None) -> list[Fit]:
    """Return the fits that the starts reach, the best first. The more data there are, the fewer need to agree."""
    fits, enough = [], 1 if has_ample_data(problem) else 3 if is_redundant(problem) else np.inf
    for fit in filter(None, _fits(problem, guess)):
        fits.append(fit)
        if sum(map(is_consistent, fits)) >= enough:
            break
    return sorted(fits, key=lambda fit: fit.cost)


def without_outliers(fit: Fit) -> Fit | None:
    """Return a consistent fit that leaves out up to a tenth of redundant data, worst residual first; or None.

    The filter's own gate misses an outlier that comes while the orbit is vague, and rejects the good data after it.
    """
    problem, count = replace(fit.problem, gate=np.inf), fit.problem.rows.time.size
    if not is_redundant(problem):
        return None
    for _ in range(min(count // 10, _MOST_OUTLIERS) + 1):
        if not (edited := iterate(problem)):
            return None
        residuals = np.abs(standardized_residuals(edited))
        if residuals.max() < fit.problem.gate:
            return iterate(replace(edited.problem, gate=fit.problem.gate)) if is_consistent(edited) else None
        noise = np.where(residuals == residuals.max(), NO_WEIGHT, problem.rows.noise)
        problem = replace(edited.problem, rows=problem.rows._replace(noise=noise))
    return None


def has_rival(best: Fit, fits: list[Fit], cost: float) -> bool:
    """Tell whether another fit is nearly as probable as this `cost`, and outside the covariance of `best`."""
    size = ORBIT * len(best.problem.dynamics.local)
    state, sigma = best.reference.states[-1, :size], np.linalg.norm(best.roots[-1, :size], axis=1)
    rivals = (fit for fit in fits if fit.cost < cost + _RIVAL_COST)
    return any(np.any(np.abs(fit.reference.states[-1, :size] - state) > _RIVAL_DISTANCE * sigma) for fit in rivals)


def _fits(problem: FilterProblem, guess: Reference | None) -> Iterator[Fit | None]:
    if guess:
        yield iterate(replace(problem, reference=guess))
    yield _grow(problem, problem.state, _DEWEIGHTINGS[2:])
    yield _grow(problem, problem.state, _DEWEIGHTINGS)
    if not has_ample_data(problem):
        yield _grow(problem, problem.state, _DEWEIGHTINGS[1:])
        draws = np.random.default_rng(0).standard_normal((_DRAWS // 2, problem.state.size))
        for draw in (*draws, *-draws):
            yield _grow(problem, problem.state + 1.5 * problem.root @ draw, _DEWEIGHTINGS[2:])


def _grow(problem: FilterProblem, start: Floats, deweightings: tuple[float, ...]) -> Fit | None:
    """Lengthen the arc with the first deweighting and no editing, step down to the true noise, and then edit."""
    reference, rows = Reference(np.array([problem.time]), start[None]), problem.rows
    stages = [(end, deweightings[0]) for end in _stage_ends(rows.time)] + [(np.inf, k) for k in deweightings[1:]]
    for end, factor in stages:
        early = rows._replace(noise=factor * rows.noise).select(rows.time <= end)
        fit = iterate(replace(problem, rows=early, gate=np.inf, reference=reference), rough=True)
        reference = fit.reference if fit else reference
    return iterate(replace(problem, reference=reference))


def _stage_ends(times: Floats) -> list[float]:
    """Return the ends of the first passes, and then of ever fewer. Unbroken tracking is cut into passes too."""
    epochs, pass_ends = np.unique(times), list[float]()
    begun = epochs[0]
    for time, following in zip(epochs, np.append(epochs[1:], np.inf), strict=True):
        if following - time > _PASS_GAP or time - begun >= _LONGEST_PASS:
            pass_ends.append(time)
            begun = following
    counts = [1]
    while counts[-1] < len(pass_ends):
        counts.append(min(max(counts[-1] + 1, int(_GROWTH * counts[-1])), len(pass_ends)))
    return [pass_ends[count - 1] for count in counts]
