"""The risk of a screening's events in which an object has a covariance, or is assumed to have one."""

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats, Ints, triangular
from odxcorr._support.kernel import serial_blas
from odxcorr._support.progress import Progress
from odxcorr.assessment.cross_comparison import assess_encounters
from odxcorr.assessment.request import PcRequest
from odxcorr.conjunction import max_pc
from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.pc2d_integral import disc_probability
from odxcorr.datasets.conjunction import EncounterLabels
from odxcorr.datasets.diagnostics import of_cases
from odxcorr.datasets.screening import ASSUMED, NONE, EventRisks
from odxcorr.earth.frames import rtn_matrix
from odxcorr.pipeline.screen_objects import Screened
from odxcorr.pipeline.screen_source import EventNotes, add_notes
from odxcorr.state_layout import orbit_slice

_BATCH = 500  # events between two reports of progress
_REQUEST = PcRequest(expected=(codes.PC_ZERO.name, codes.OTHER_APPROACH.name))  # every approach is an event here


def assumed_roots(states: Floats, sigmas: Floats) -> Floats:
    """Return covariance roots (m, 6, 6) with independent position `sigmas` (3,) in the RTN axes of `states` (m, 6).

    The velocity errors are those of a nearby circular orbit of the same period, at the angular rate n: a transverse
    error dT goes with a radial velocity of -n dT, and a radial error dR with a transverse one of -n dR. The radial and
    the normal error oscillate, so each also has an independent velocity of n times its sigma.
    """
    position, velocity = states[:, :3], states[:, 3:]
    rate = np.linalg.norm(np.cross(position, velocity), axis=1) / np.sum(position**2, axis=1)
    radial, transverse, normal = sigmas
    roots = np.zeros((len(states), 6, 6))
    roots[:, :3, :3] = np.diag(sigmas)
    roots[:, 3, 1], roots[:, 4, 0] = -rate * transverse, -rate * radial
    roots[:, 3, 3], roots[:, 5, 5] = rate * radial, rate * normal
    return rtn_matrix(states).mT @ roots


def with_covariances(
    screened: Screened,
    pairs: Ints,
    times: Floats,
    states: Floats,
    bare: EventRisks,
    tle_sigma: Floats | None,
    progress: Progress,
) -> tuple[Floats, EventRisks]:
    """Return the events' states (m, 2, 6), as exact as their sources have them, and their risks.

    `bare` holds the risks as they are if no covariance is known.
    """
    states, kinds, notes = states.copy(), bare.covariances.astype("U9"), EventNotes(bare.notes)  # type: ignore[arg-type]
    with serial_blas():
        progress("Predicting covariances", 0.0)
        roots, has_cross = _known_roots(screened, pairs, times, states, kinds, notes)
        known = kinds != NONE
        encounters = Encounters(states, roots, bare.hbr, np.full(len(pairs), np.nan))
        pc_max = _bounds(encounters, known, bare.pc_max)
        if tle_sigma is not None:
            for side, assumed in enumerate(np.isfinite(screened.roster.epochs[pairs]).T):
                roots[assumed, orbit_slice(side), orbit_slice(side)] = assumed_roots(states[assumed, side], tle_sigma)
                kinds[assumed, side] = ASSUMED
        pc, method = bare.pc.copy(), bare.method.astype("U12")
        assessable = np.flatnonzero((kinds != NONE).all(axis=1))
        for first in range(0, assessable.size, _BATCH):
            progress("Computing Pc", first / assessable.size)
            batch = assessable[first : first + _BATCH]
            pc[batch], method[batch], greatest, found = _assess(encounters.select(batch), has_cross[batch])
            pc_max[batch] = np.where(known[batch].all(axis=1), greatest, pc_max[batch])
            add_notes(notes, batch, found)
    risks = bare._replace(covariances=kinds, roots=roots, has_cross=has_cross, pc=pc, method=method, pc_max=pc_max)
    return states, risks._replace(notes=notes)


def _known_roots(
    screened: Screened, pairs: Ints, times: Floats, states: Floats, kinds: np.ndarray, notes: EventNotes
) -> tuple[Floats, Bools]:
    """Return the joint roots (m, 12, 12), and which have cross terms. `states`, `kinds` and `notes` are amended."""
    roots, has_cross = np.zeros((len(pairs), 12, 12)), np.zeros(len(pairs), bool)
    rows = screened.rows[pairs]
    for source, its_own in screened.by_source(pairs):
        its_own &= kinds != NONE
        if (both := np.flatnonzero(its_own.all(axis=1))).size:
            correlated, joint, found = source.joint(rows[both], times[both])
            add_notes(notes, both, found)
            if joint is not None:
                both = both[correlated]
                states[both], roots[both], has_cross[both] = joint.states, triangular(joint.root), True
        for side in range(2):
            if (events := np.flatnonzero(its_own[:, side] & ~has_cross)).size:
                states[events, side], own, found = source.predict(rows[events, side], times[events])
                fit = np.isfinite(own).all(axis=(1, 2)) & own[:, :3].any(axis=(1, 2))
                roots[events[fit], orbit_slice(side), orbit_slice(side)] = own[fit]
                kinds[events[~fit], side] = NONE
                add_notes(notes, events, found)
    return roots, has_cross


def _bounds(encounters: Encounters, known: Bools, if_neither: Floats) -> Floats:
    """Return the greatest 2D Pc of each event, tightened where `known` (m, 2) has one object's covariance."""
    bounds, one_known = if_neither.copy(), known.sum(axis=1) == 1
    if one_known.any():
        cases, unknown = encounters.select(one_known), known[one_known, 0].astype(int)
        worst = max_pc.with_one_unknown(cases)[np.arange(len(cases)), unknown]
        worst = np.maximum(worst, disc_probability(*cases.plane, cases.radius))  # for a miss inside the hard body
        bounds[one_known] = np.fmin(worst, bounds[one_known])
    return bounds


def _assess(encounters: Encounters, has_cross: Bools) -> tuple[Floats, np.ndarray, Floats, EventNotes]:
    """Return Pc and its method (b, cross), the greatest 2D Pc over the covariance's scale (b,), and the warnings."""
    count = len(encounters)
    never = np.full(count, "NaT", "datetime64[ns]")
    labels = EncounterLabels([("1", "2")] * count, [np.nan], never, never, [[]] * count)
    assessable = np.column_stack([has_cross, np.ones(count, bool)])
    assessed = assess_encounters(encounters, labels, _REQUEST, assessable).isel(span=0)
    pc, method, greatest = (
        np.where(assessable, assessed[name].values, assessed[name].values[:, 1:]) for name in ("pc", "method", "pc_max")
    )
    return pc, method, np.maximum(greatest, pc).max(axis=1), dict(enumerate(of_cases(assessed)))
