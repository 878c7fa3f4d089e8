"""Every figure of the report. Each takes a dataset and an optional matplotlib `ax`, and returns the axes.

`event` is by default the riskiest, or the first where the dataset holds no Pc; `span`, in seconds or as the
report writes it ("6 h"), is by default the shortest.
"""

from odxcorr.report.encounter import encounter_plane, pc_against_span, pc_by_event
from odxcorr.report.estimate import biases, consistency, correlation_matrix, errors, residuals
from odxcorr.report.outlook import collision_rate, cumulative_pc, pair_map, ranked_plans
from odxcorr.report.prediction import correlation, ground_tracks
from odxcorr.report.studies import budget, chi_square, sweep_curves, sweep_map

__all__ = [
    "biases",
    "budget",
    "chi_square",
    "collision_rate",
    "consistency",
    "correlation",
    "correlation_matrix",
    "cumulative_pc",
    "encounter_plane",
    "errors",
    "ground_tracks",
    "pair_map",
    "pc_against_span",
    "pc_by_event",
    "ranked_plans",
    "residuals",
    "sweep_curves",
    "sweep_map",
]
