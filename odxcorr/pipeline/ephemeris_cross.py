"""Cross terms for given ephemerides: from an exported history of them, or from density sensitivities."""

from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

from odxcorr import codes
from odxcorr._support.arrays import Floats, gram, matrix_root
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics import kepler
from odxcorr.earth import time
from odxcorr.earth.constants import EARTH_MU
from odxcorr.earth.frames import rtn_matrix
from odxcorr.errors import InputError, excerpt
from odxcorr.formats.cross_covariance import read_cross_blocks
from odxcorr.pipeline.ephemeris_approaches import Pair, states_at
from odxcorr.pipeline.given_ephemeris import EDGE_REACH, FAR_NODE, blend
from odxcorr.scenario.names import file_name, match_name

_INDEFINITE = -1e-6  # an eigenvalue of the joint correlation matrix that rounding cannot explain
_JITTER = 1e-12  # on the diagonal of a correlation matrix, so that a singular one has a Cholesky factor


class CrossHistory:
    """One pair's blocks in a `cross_covariance.csv`, whichever of the two it lists first."""

    def __init__(self, path: Path, pair: Pair) -> None:
        self._path, self._pair = path, pair
        if lacking := [each.where for each in pair if not each.has_covariance]:
            raise InputError(f"{path}: a cross block needs both objects' own covariances, and {lacking[0]} has none.")
        self._known = [file_name(each.name) for each in pair]
        blocks, self._frame, objects = read_cross_blocks(path, self._is_the_pair)
        if not blocks:
            wanted, held = (", ".join(map(excerpt, names)) for names in ([each.name for each in pair], objects[:10]))
            raise InputError(f"{path}: it has no row for the pair {wanted}. Its objects are: {held or 'none'}.")
        instants = [block.instant for block in blocks]
        self._blocks = [blocks[k] for k in np.flatnonzero(pair[0].covers(instants) & pair[1].covers(instants))]
        self._instants = np.array([block.instant for block in self._blocks], np.int64)

    def _is_the_pair(self, first: str, second: str) -> bool:
        return first != second and {match_name(name, self._known) for name in (first, second)} == set(self._known)

    def covariance(self, instant: int) -> tuple[Floats, list[Diagnostic]]:
        """Return the joint covariance (12, 12), carried and blended as a whole, as `given_ephemeris` does one object's.

        Where the two errors nearly cancel, blocks that were carried from different nodes would not.
        """
        reach, when = round(EDGE_REACH * time.SECOND), time.format_time(instant)
        if not self._blocks or not self._instants[0] - reach <= instant <= self._instants[-1] + reach:
            raise InputError(f"{self._path}: its rows do not reach {when}. Without --cross, Pc without them is given.")
        joint, nodes = np.zeros((12, 12)), blend(self._instants, instant, self._pair)
        for row, weight in nodes:
            carry = block_diag(*(each.transition(self._blocks[row].instant, instant) for each in self._pair))
            joint += weight * carry @ self._at_node(row) @ carry.T
        lapse = min(abs(self._blocks[row].instant - instant) for row, _ in nodes) / time.SECOND
        notes = []
        if lapse > FAR_NODE * kepler.period(states_at(self._pair, instant), EARTH_MU).min():
            text = f"{self._path}: its nearest row is {lapse / 3600:.3g} h from {when}, and is carried without noise."
            notes.append(codes.EPHEMERIS_COARSE(text))
        return (joint + joint.T) / 2, notes

    def _at_node(self, row: int) -> Floats:
        instant, names, block = self._blocks[row]
        if match_name(names[0], self._known) != self._known[0]:
            block = block.T
        if self._frame == "RTN":
            first, second = rtn_matrix(states_at(self._pair, instant))
            block = first.T @ block @ second
        own = [each.covariance(instant)[0] for each in self._pair]
        joint = np.block([[own[0], block], [block.T, own[1]]])
        if matrix_root(joint)[1] < _INDEFINITE + 2 * min(0.0, *matrix_root(np.array(own))[1]):
            raise InputError(
                f"{self._path}: its row at {time.format_time(instant)} implies a correlation above 1 with the "
                "ephemerides' covariances. All three files must come from one export."
            )
        return joint


def within_covariance(sensitivity: Floats, covariance: Floats) -> tuple[Floats, float]:
    """Return a sensitivity g (6,) for which P - g g' is positive semi-definite, and the factor on its position.

    With the Cholesky factor L of P and z = inverse(L) g, that holds if |z| <= 1. The position's part of z is scaled
    first. The rest of z, which is the velocity that the position does not explain, gets the room that is left: so a
    file's velocity terms never weaken the cross terms of the positions.
    """
    sigma = np.sqrt(np.abs(np.diag(covariance)))
    scale = np.where(sigma > 0, sigma, 1.0)
    correlation = gram(matrix_root(covariance)[0] / scale[:, None])
    root = np.linalg.cholesky(correlation + _JITTER * np.eye(6))
    z = np.linalg.solve(root, np.where(sigma > 0, sensitivity, 0.0) / scale)
    factor = 1 / max(float(np.linalg.norm(z[:3])), 1.0)
    z *= factor
    room, asked = np.sqrt(max(1 - z[:3] @ z[:3], 0.0)), np.linalg.norm(z[3:])
    if asked > room:
        z[3:] *= room / asked
    return sigma * (root @ z), factor
