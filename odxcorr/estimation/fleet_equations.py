"""Summing the clusters' shares of the normal equations of the shared history, and solving them once.

With the information L L' of the history q, the fleet is x_i = m_i + G_i q + R_i e_i and q = mean + L^-T z. Most of the
history no longer matters to the last states, so z is cut to a few factors: the leading eigenvectors of

    sum over clusters of (R_i^-1 G_i L^-T)' (R_i^-1 G_i L^-T).

If none of the eigenvalues left out exceeds `_NEGLIGIBLE`, the variance of no combination of states loses more than that
part of itself. This holds for the difference of two close objects too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from odxcorr._support.arrays import Floats, Ints, triangular
from odxcorr.estimation.fleet_solution import FleetSolution
from odxcorr.estimation.shared_history import SharedHistory

_NEGLIGIBLE = 1e-3
_FLOOR = 1e-6  # of a state's whole sigma, below which its own part is not resolved


@dataclass(frozen=True)
class Block:
    """Some states as x = `affine` (1, q) + `root` e. The `unknowns` of q rise, after a 0 for the constant term."""

    labels: Sequence[str]
    unknowns: Ints  # (k,)
    affine: Floats  # (states, k)
    root: Floats  # (states, states)


class NormalEquations:
    """The lower triangle of a sum of v' v / w, over the unknowns that have been touched so far."""

    def __init__(self) -> None:
        self.unknowns: Ints = np.zeros(1, np.int64)
        self.matrix: Floats = np.zeros((1, 1))

    def include(self, unknowns: Ints) -> None:
        """Make room for more unknowns."""
        if (wider := np.union1d(self.unknowns, unknowns)).size > self.unknowns.size:
            narrow, matrix = self.unknowns, self.matrix
            self.unknowns, self.matrix = wider, np.zeros((wider.size, wider.size))
            self.add(narrow, matrix)

    def add(self, unknowns: Ints, matrix: Floats) -> None:
        """Add a share (k, k) whose `unknowns` (k,) rise."""
        self.include(unknowns)
        if unknowns.size == self.unknowns.size:
            self.matrix += matrix
            return
        places = np.searchsorted(self.unknowns, unknowns)
        for row, place in enumerate(places):
            self.matrix[place][places[: row + 1]] += matrix[row, : row + 1]


def shared_block(history: SharedHistory, time: float, drivers: Block | None) -> Block:
    """Return the shared states at `time`, which is a knot of each. `drivers` are the force parameters among them."""
    labels = list(drivers.labels) if drivers else []
    biases = [(number, p) for number, p in enumerate(history.processes) if not p.drives_force]
    knots = [history.firsts[number] + p.bracket(np.array([time]))[0][0, 0] for number, p in biases]
    unknowns = np.union1d(drivers.unknowns if drivers else [0], np.array(knots, np.int64))
    affine = np.zeros((len(labels) + len(biases), unknowns.size))
    if drivers:
        affine[: len(labels), np.searchsorted(unknowns, drivers.unknowns)] = drivers.affine
    for row, (_, process), knot in zip(affine[len(labels) :], biases, knots, strict=True):
        row[0], row[np.searchsorted(unknowns, knot)] = process.model.mean, process.model.sigma
    return Block(labels + [process.label for _, process in biases], unknowns, affine, np.zeros((0, 0)))


def solve_history(history: SharedHistory, unknowns: Ints, normal: Floats) -> tuple[Floats, Floats]:
    """Return (1, the mean of q) and the lower Cholesky factor of the information of q."""
    information = normal[1:, 1:].copy()
    history.add_prior(unknowns[1:], information)
    factor = linalg.cholesky(information.T, overwrite_a=True, check_finite=False).T  # LAPACK's order, without a copy
    return np.append(1.0, -linalg.cho_solve((factor.T, False), normal[1:, 0], check_finite=False)), factor


def solve_fleet(
    history: SharedHistory,
    equations: NormalEquations,
    clusters: Sequence[Block],
    shared: Block,
    time: float,
    end: float,
) -> tuple[FleetSolution, Floats]:
    """Return the joint estimate at `time`, from data up to `end`, and (1, the mean of q) by the unknowns' numbers."""
    blocks = [*clusters, shared]
    equations.include(np.unique(np.concatenate([block.unknowns for block in blocks])))
    mean, factor = solve_history(history, equations.unknowns, equations.matrix)
    places = [np.searchsorted(equations.unknowns, block.unknowns) for block in blocks]
    basis = _factors(blocks, places, factor)
    loadings = linalg.solve_triangular(factor.T, basis, check_finite=False)  # q = mean + loadings z
    unknowns = np.zeros(history.firsts[-1])
    unknowns[equations.unknowns] = mean
    solution = FleetSolution(
        time,
        end,
        [label for block in blocks for label in block.labels],
        np.concatenate([block.affine @ mean[at] for block, at in zip(blocks, places, strict=True)]),
        np.cumsum([0, *(len(block.labels) for block in clusters)]),
        np.concatenate([block.root.ravel() for block in clusters]),
        np.vstack([block.affine[:, 1:] @ loadings[at[1:] - 1] for block, at in zip(blocks, places, strict=True)]),
    )
    return solution, unknowns


def _factors(blocks: Sequence[Block], places: Sequence[Ints], factor: Floats) -> Floats:
    """Return orthonormal directions (unknowns, factors) of z. The last block is the shared one, and is kept exactly."""
    size = len(factor)
    if size == 0:
        return np.zeros((0, 0))

    def spread(rows: Floats, at: Ints) -> Floats:
        wide = np.zeros((len(rows), size))
        wide[:, at[1:] - 1] = rows
        return wide

    def whitened(columns: Floats) -> Floats:
        result: Floats = linalg.solve_triangular(factor.T, columns, trans="T", check_finite=False)
        return result

    exact = linalg.qr(whitened(spread(blocks[-1].affine[:, 1:], places[-1]).T), mode="economic")[0]
    scaled = (spread(_over_own_root(block), at) for block, at in zip(blocks[:-1], places[:-1], strict=True))
    if sum(len(block.labels) for block in blocks[:-1]) <= size:
        columns = whitened(np.vstack(list(scaled)).T)
    else:  # a root of the sum of squares, which is narrower than the fleet
        squares = np.zeros((size, size), order="F")
        while chunk := [rows for _, rows in zip(range(64), scaled, strict=False)]:
            squares = linalg.blas.dsyrk(1.0, np.vstack(chunk).T, 1.0, squares, lower=True, overwrite_c=True)
        scale = np.sqrt(np.diagonal(squares)) + np.finfo(float).tiny ** 0.25
        squares /= scale
        squares /= scale[:, None]
        root, pivots, rank, _ = linalg.lapack.dpstrf(squares, tol=1e-14, lower=True, overwrite_a=True)
        columns = whitened(scale[:, None] * np.tril(root[:, :rank])[np.argsort(pivots)])
    columns -= exact @ (exact.T @ columns)
    values, vectors = np.linalg.eigh(columns.T @ columns)
    return np.asarray(linalg.qr(np.hstack([exact, columns @ vectors[:, values > _NEGLIGIBLE]]), mode="economic")[0])


def _over_own_root(block: Block) -> Floats:
    """Return R^-1 G. A floor on R serves states that have no uncertainty of their own."""
    sensitivity = block.affine[:, 1:]
    sigma = np.hypot(np.linalg.norm(block.root, axis=1), np.linalg.norm(sensitivity, axis=1))
    root = triangular(np.hstack([block.root, np.diag(np.where(sigma > 0, _FLOOR * sigma, 1.0))]))
    result: Floats = linalg.solve_triangular(root, sensitivity, lower=True, check_finite=False)
    return result
