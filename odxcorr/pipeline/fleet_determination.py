"""Judging `orbit_undetermined` on a fleet's joint solution.

An object that its own tracking leaves undetermined may gain enough from the others, through the errors that they share.
So its job also filters it with its orbit's prior sigmas doubled, and the rule of `estimation.prior_sensitivity` is
applied to the two joint solutions.
"""

import numpy as np
from scipy.linalg import solve_triangular

from odxcorr import codes
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.frames import rtn_matrix
from odxcorr.estimation.fleet_equations import NormalEquations, solve_history
from odxcorr.estimation.fleet_solution import FleetSolution
from odxcorr.estimation.prior_sensitivity import GROWTH
from odxcorr.estimation.shared_history import SharedHistory
from odxcorr.pipeline.diagnostics import resting_on_prior
from odxcorr.pipeline.fleet_share import Share
from odxcorr.state_layout import ORBIT


def judged_jointly(
    total: Share, equations: NormalEquations, history: SharedHistory, solution: FleetSolution
) -> list[Diagnostic]:
    """Return the diagnostics of `total`, judged again. The `equations` of the last stop's `solution` are used up."""
    if not total.doubled:
        return total.diagnostics
    equations.add(total.doubling.unknowns, total.doubling.matrix)
    factor = solve_history(history, equations.unknowns, equations.matrix)[1]
    verdicts = {}
    for block in total.doubled:
        shared = np.zeros((len(block.labels), len(factor)))
        shared[:, np.searchsorted(equations.unknowns, block.unknowns[1:]) - 1] = block.affine[:, 1:]
        doubled = np.hstack([block.root, solve_triangular(factor, shared.T, lower=True, check_finite=False).T])
        name, plain = block.labels[0].removesuffix(".x"), solution.marginal(block.labels)
        axes = rtn_matrix(plain.state)[: ORBIT // 2]
        sigmas, wider = (np.linalg.norm(axes @ root, axis=1) for root in (plain.root, doubled))
        verdicts[name] = resting_on_prior(name, np.where(wider > GROWTH * sigmas, sigmas, 0.0))
    notes = []
    for note in total.diagnostics:
        notes += verdicts.get(note.objects[0], [note]) if note.code == codes.ORBIT_UNDETERMINED.name else [note]
    return notes
