"""The joint estimate and its covariance, in square-root form.

The covariance is `root @ root.T` plus process noise that is still *pending*. Noise of one object's or one bias's own
is independent of everything else, so it can wait in a small block until a measurement touches that object or bias.
Only then does it become columns of the root, which makes compressions rare.
"""

import math
from typing import NamedTuple

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from odxcorr.arrays import Floats, Ints
from odxcorr.dynamics.joint import Motion, Step
from odxcorr.dynamics.leg import TERMS
from odxcorr.kernel import kernel

# numba's own qr also forms Q, which costs as much again. A named symbol, unlike a pointer, can be cached.
binding.add_symbol("odxcorr_dgeqrf", get_cython_function_address("scipy.linalg.cython_lapack", "dgeqrf"))
_dgeqrf = types.ExternalFunction("odxcorr_dgeqrf", types.void(*[types.uintp] * 8))


class Belief(NamedTuple):
    state: Floats  # (n,)
    root: Floats  # (n, capacity), zero beyond the columns in use
    width: Ints  # (1,): the columns in use
    pending: Floats  # (objects, 6 + p, 6 + p): each object's own noise, in its local state
    pending_bias: Floats  # (n,) variances


def make_belief(motion: Motion, state: Floats, root: Floats) -> Belief:
    """Start from a state (n,) and a square root (n, n) of its covariance."""
    count, local = motion.local.shape
    wide = np.zeros((state.size, state.size + max(state.size, 48)))
    wide[:, : state.size] = root
    width = np.array([state.size], np.int64)
    return Belief(np.array(state, float), wide, width, np.zeros((count, local, local)), np.zeros(state.size))


@kernel
def compress(belief: Belief) -> None:
    """Make the root square and lower triangular. To LAPACK our rows are columns, so its QR is our LQ."""
    root = belief.root
    size, capacity = root.shape
    sizes, scratch = np.empty(5, np.int32), np.empty(65 * size)
    sizes[0], sizes[1], sizes[2], sizes[3] = belief.width[0], size, capacity, 64 * size
    at, work = sizes.ctypes.data, scratch.ctypes.data
    four, skip = np.uintp(4), np.uintp(8 * size)
    _dgeqrf(at, at + four, root.ctypes.data, at + four + four, work, work + skip, at + np.uintp(12), at + np.uintp(16))
    if sizes[4] != 0 or scratch[size] < 0:  # reading both arrays also keeps them alive through the call
        raise ValueError("LAPACK refused the covariance root")
    for i in range(size):
        for j in range(i + 1, belief.width[0]):
            root[i, j] = 0.0
    belief.width[0] = size


@kernel
def new_column(belief: Belief) -> int:
    """Return an empty column, now in use."""
    if belief.width[0] == belief.root.shape[1]:
        compress(belief)
    belief.width[0] += 1
    return belief.width[0] - 1


@kernel
def apply_step(motion: Motion, step: Step, belief: Belief) -> None:
    """Carry the covariance through a step that the state has already taken."""
    count, size = motion.local.shape
    root, width = belief.root, belief.width[0]
    old, half = np.empty((size, width)), np.empty((size, size))
    for i in range(count):
        transition, response, pending = step.transitions[i], step.responses[i], belief.pending[i]
        for a in range(size):
            source, copy = root[motion.local[i, a]], old[a]
            for j in range(width):
                copy[j] = source[j]
        for a in range(6):
            row = root[6 * i + a]
            for j in range(width):
                row[j] = 0.0
            for b in range(size):
                factor, copy = transition[a, b] * (motion.local[i, b] >= 0), old[b]
                for j in range(width):
                    row[j] += factor * copy[j]
        np.dot(transition, pending, half)
        for a in range(size):
            for b in range(a + 1):
                total = 0.0
                for c in range(size):
                    total += half[a, c] * transition[b, c]
                for source_index in range(motion.reach.size):
                    if motion.reach[source_index] == 0:
                        for j in range(source_index * TERMS, (source_index + 1) * TERMS):
                            total += response[a, j] * response[b, j]
                pending[a, b] = pending[b, a] = total
    first_bias = max(motion.local.max() + 1, 6 * count)
    for index in range(6 * count, root.shape[0]):
        kept, row = step.decay[index], root[index]
        if kept != 1.0:
            for j in range(width):
                row[j] *= kept
            if index >= first_bias:
                belief.pending_bias[index] += (1 - kept * kept) * (
                    motion.sigma[index] ** 2 - belief.pending_bias[index]
                )
    for source_index in range(motion.reach.size):
        mixed, felt = motion.reach[source_index] < math.inf, 0.0
        for i in range(count):
            felt += motion.noise[i, source_index] * (motion.reach[source_index] > 0)
        for part in range(TERMS * (count if mixed else 1) if felt > 0 else 0):
            column, term = new_column(belief), part % TERMS
            for i in range(count):
                weight = step.weights[source_index, term, i, part // TERMS] if mixed else 1.0
                for a in range(size):
                    if motion.local[i, a] >= 0:
                        root[motion.local[i, a], column] = weight * step.responses[i, a, source_index * TERMS + term]


@kernel
def release_object(motion: Motion, belief: Belief, i: int) -> None:
    """Turn an object's pending noise into columns, by a pivoted Cholesky factorisation that allows any rank."""
    pending, size = belief.pending[i], motion.local.shape[1]
    full, column = np.empty(size), np.empty(size)
    for a in range(size):
        full[a] = pending[a, a]
    for _ in range(size):
        pivot, left = -1, 1e-14
        for a in range(size):
            if full[a] > 0 and pending[a, a] > left * full[a]:
                pivot, left = a, pending[a, a] / full[a]
        if pivot < 0:
            break
        j = new_column(belief)
        for a in range(size):
            column[a] = pending[a, pivot] / math.sqrt(pending[pivot, pivot])
            if motion.local[i, a] >= 0:
                belief.root[motion.local[i, a], j] = column[a]
        for a in range(size):
            for b in range(size):
                pending[a, b] -= column[a] * column[b]
    for a in range(size):
        for b in range(size):
            pending[a, b] = 0.0


@kernel
def release_bias(belief: Belief, index: int) -> None:
    if belief.pending_bias[index] > 0:
        column = new_column(belief)
        belief.root[index, column] = math.sqrt(belief.pending_bias[index])
        belief.pending_bias[index] = 0.0


@kernel
def project(belief: Belief, columns: Ints, partials: Floats, f: Floats) -> float:
    """Write a sparse row times the root into `f`, and return the variance of that combination of states."""
    width = belief.width[0]
    for j in range(width):
        f[j] = 0.0
    for i in range(columns.size):
        if columns[i] >= 0:
            row, partial = belief.root[columns[i]], partials[i]
            for j in range(width):
                f[j] += partial * row[j]
    variance = 0.0
    for j in range(width):
        variance += f[j] * f[j]
    return variance


@kernel
def absorb(
    belief: Belief, f: Floats, variance: float, noise: float, innovation: float, considered: Ints, gains: Floats
) -> None:
    """Potter's update (Bierman 1977), given `f` from `project` and the innovation's whole `variance`; write the gains.

    A `considered` state gets no gain (Schmidt 1966). That differs from the optimal update only among those states,
    which get back what it took from them.
    """
    width, shrink = belief.width[0], 1 / (1 + noise / math.sqrt(variance))
    for i in range(belief.state.size):
        row, gain = belief.root[i], 0.0
        for j in range(width):
            gain += row[j] * f[j]
        gains[i] = gain / variance
        gain *= shrink / variance
        for j in range(width):
            row[j] -= gain * f[j]
    column = new_column(belief) if considered.size else 0
    for i in considered:
        belief.root[i, column], gains[i] = gains[i] * math.sqrt(variance), 0.0
    for i in range(belief.state.size):
        belief.state[i] += gains[i] * innovation


@kernel
def renew_bias(motion: Motion, belief: Belief, index: int) -> None:
    """Forget a bias: it has been drawn anew."""
    belief.state[index], belief.pending_bias[index] = motion.mean[index], motion.sigma[index] ** 2
    for j in range(belief.width[0]):
        belief.root[index, j] = 0.0


@kernel
def write_covariance(motion: Motion, belief: Belief, covariance: Floats) -> None:
    np.dot(belief.root, belief.root.T, covariance)
    for index in range(belief.state.size):
        covariance[index, index] += belief.pending_bias[index]
    count, size = motion.local.shape
    for i in range(count):
        for a in range(size):
            for b in range(size):
                if motion.local[i, a] >= 0 and motion.local[i, b] >= 0:
                    covariance[motion.local[i, a], motion.local[i, b]] += belief.pending[i, a, b]


@kernel
def write_root(motion: Motion, belief: Belief, root: Floats) -> None:
    """Write the top left of the triangular root. This works on a copy, so looking does not disturb the filter."""
    copy = Belief(
        belief.state, belief.root.copy(), belief.width.copy(), belief.pending.copy(), belief.pending_bias.copy()
    )
    for i in range(motion.local.shape[0]):
        release_object(motion, copy, i)
    for index in range(belief.state.size):
        release_bias(copy, index)
    compress(copy)
    for i in range(root.shape[0]):
        for j in range(root.shape[1]):
            root[i, j] = copy.root[i, j]
