"""Deciding whether a fleet must be filtered again about its solution, as `estimation.fleet_relinearization` does."""

from dataclasses import replace

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.forces.base import Environment
from odxcorr.estimation.fleet_equations import Block
from odxcorr.estimation.fleet_relinearization import Point, course
from odxcorr.estimation.fleet_solution import FleetSolution
from odxcorr.estimation.priors import prior
from odxcorr.estimation.shared_history import SharedHistory
from odxcorr.scenario.arc import acceleration_noise
from odxcorr.scenario.run_config import RunConfig

MOST_PASSES = 8
MATTERS = 0.25  # the `neglected_product` above which a second pass is made
SETTLED = 0.005  # and that below which no further one is; sigmas are then within about 2% of their last values
_WORST = 3.0  # times the objects' root mean square, from which a single one counts


def point_of(part: RunConfig, env: Environment, history: SharedHistory, unknowns: Floats, end: float) -> Point:
    """Return the point of a solution's (1, q) up to `end`. Any `part` of the fleet serves, for the air's model."""
    system, processes = part.system, []
    dynamics, (mean, root) = system.dynamics(env, acceleration_noise(part)), prior(system, env, part.anchors)
    for process, first in zip(history.processes, history.firsts, strict=False):
        guess = None
        if process.drives_force:
            state, own = system.layout.find(process.label), unknowns[first : first + process.size]
            guess = course(dynamics, state, (mean[state], root[state, state]), process.knots, own, end)
        processes.append(replace(process, guess=guess))
    return Point(SharedHistory(processes), unknowns)


def neglected_product(used: SharedHistory, found: Point, drags: list[Block], solution: FleetSolution) -> float:
    """Return the size of (d - d*)(r - r*), in the sigmas that each object's d has given the shared history.

    That product acts as an error of d. The density's r - r* is the root mean square over the arc, between the history
    that was `used` and the one that was `found`. `drags` are each d* at the end, with its sigma. Over the
    objects it is the root mean square, which does not grow with their number, unless one of them stands out.
    """
    density = 0.0
    for before, after in zip(used.processes, found.history.processes, strict=True):
        if after.guess is not None:
            guess = before.model.mean if before.guess is None else before.guess[: after.guess.size]
            density += float(np.mean((after.guess - guess) ** 2))
    shifts = []
    for block in drags:
        shift, sigma = solution.mean[solution.indices(block.labels)] - block.affine[:, 0], np.diagonal(block.root)
        shifts += np.abs(shift[sigma > 0] / sigma[sigma > 0]).tolist()
    if not shifts:
        return 0.0
    return float(np.sqrt(density) * max(np.sqrt(np.mean(np.square(shifts))), max(shifts) / _WORST))


def iteration_notes(passes: int, neglected: float) -> list[Diagnostic]:
    """Say that the fleet was filtered in so many `passes`, and whether the last still `neglected` too much."""
    if neglected > MATTERS:
        message = (
            f"The fleet's drag and density have not settled in {passes} passes, so its covariance is too small. Narrow "
            "their priors, or use the dense engine."
        )
        return [codes.FLEET_APPROXIMATE(message)]
    message = f"Drag and density lay far from their first guess, so the fleet was filtered {passes} times in all."
    return [codes.FILTER_ITERATED(message)] if passes > 1 else []
