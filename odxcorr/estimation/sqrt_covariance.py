"""The joint estimate and its covariance, in square-root form with deferred process noise.

The covariance is held as

    P = S S' + sum over objects of D_i + diag(d)

S is the rectangular `root`. D_i is `pending` noise in object i's local state, and d is the `pending_bias` of single
states. Both are independent of all else, so the time update carries them in their own small blocks:
D_i <- Phi_i D_i Phi_i' + Q_i. A measurement update needs only P H' = S S' H', which holds if D_i H' and diag(d) H' are
zero. So a block is *flushed* into new columns of S only when a measurement touches it, and the result is exact.

When S runs out of columns, an LQ factorisation S = L Q replaces it by the triangular L, since L L' = S S' (Bierman
1977, Factorization Methods for Discrete Sequential Estimation). Deferring the noise makes that rare.

The errors of a burn are independent of all else until the burn acts. Until then they are *dormant*: their whole
variance is in d, their rows of S are zero, and the factorisations skip them.
"""

import math
from typing import NamedTuple

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr._support.kernel import kernel
from odxcorr.dynamics.joint_propagator import JointDynamics, first_burn_error, noisy_states

# numba's own qr also forms Q, which costs as much again. A named symbol, unlike a pointer, can be cached.
binding.add_symbol("odxcorr_dgeqrf", get_cython_function_address("scipy.linalg.cython_lapack", "dgeqrf"))
_dgeqrf = types.ExternalFunction("odxcorr_dgeqrf", types.void(*[types.uintp] * 8))
# numba's own dot would form both triangles of S S', and from the unused columns too.
binding.add_symbol("odxcorr_dsyrk", get_cython_function_address("scipy.linalg.cython_blas", "dsyrk"))
_dsyrk = types.ExternalFunction("odxcorr_dsyrk", types.void(*[types.uintp] * 10))
_UPPER_TRANSPOSED, _ONE_AND_ZERO = np.array([ord("U"), ord("T")], np.uint8), np.array([1.0, 0.0])

_FEWEST_SPARE_COLUMNS = 48
_NEGLIGIBLE_PIVOT = 1e-14  # of a state's pending variance


class SqrtEstimate(NamedTuple):
    state: Floats  # (n,)
    root: Floats  # (n, capacity), zero beyond the columns in use
    width: Ints  # (2,): the columns in use, and the number of states that are not dormant
    pending: Floats  # (objects, any, any): each object's deferred noise, in the order of `noisy_states`
    pending_bias: Floats  # (n,) variances
    dormant: Bools  # (n,)


def make_estimate(dynamics: JointDynamics, state: Floats, root: Floats) -> SqrtEstimate:
    """Start from a state (n,) and a square root (n, n) of its covariance."""
    size = state.size
    dormant = _independent_burn_errors(dynamics, root)
    active = size - np.count_nonzero(dormant)
    wide = np.zeros((size, size + max(size, _FEWEST_SPARE_COLUMNS)))
    wide[:, :active] = root[:, ~dormant]
    local_size = first_burn_error(dynamics)
    return SqrtEstimate(
        state=np.array(state, float),
        root=wide,
        width=np.array([active, active], np.int64),
        pending=np.zeros((len(dynamics.local), local_size, local_size)),
        pending_bias=np.where(dormant, np.diagonal(root) ** 2, 0.0),
        dormant=dormant,
    )


def _independent_burn_errors(dynamics: JointDynamics, root: Floats) -> Bools:
    """Return which states (n,) are errors of burns with nothing off the diagonal in their row and column of `root`."""
    independent = np.zeros(len(root), bool)
    errors = dynamics.local[:, first_burn_error(dynamics) :]
    errors = errors[errors >= 0]
    if errors.size:
        coupled = (root != 0) & ~np.eye(len(root), dtype=bool)
        independent[errors] = ~(coupled[errors].any(axis=1) | coupled[:, errors].any(axis=0))
    return independent


@kernel
def _lq_in_place(matrix: Floats, rows: int, width: int) -> None:
    """Replace the first `rows` and `width` columns by L of their LQ. To LAPACK our rows are columns, so it is a QR."""
    integers, scratch = np.empty(5, np.int32), np.empty(65 * rows)
    integers[0], integers[1], integers[2], integers[3] = width, rows, matrix.shape[1], 64 * rows
    m = integers.ctypes.data
    n, lda, lwork, info = m + np.uintp(4), m + np.uintp(8), m + np.uintp(12), m + np.uintp(16)
    tau = scratch.ctypes.data
    _dgeqrf(m, n, matrix.ctypes.data, lda, tau, tau + np.uintp(8 * rows), lwork, info)
    if integers[4] != 0 or scratch[rows] < 0:  # reading both arrays also keeps them alive through the call
        raise ValueError("LAPACK refused the covariance root")
    for i in range(rows):
        for j in range(i + 1, width):
            matrix[i, j] = 0.0


@kernel
def _write_square(root: Floats, width: int, square: Floats) -> None:
    """Write S S' for the first `width` columns of `root`. Both are C-contiguous, and BLAS sees them transposed."""
    integers = np.empty(3, np.int32)
    integers[0], integers[1], integers[2] = len(root), width, root.shape[1]
    n, uplo, alpha = integers.ctypes.data, _UPPER_TRANSPOSED.ctypes.data, _ONE_AND_ZERO.ctypes.data
    k, lda, trans, beta = n + np.uintp(4), n + np.uintp(8), uplo + np.uintp(1), alpha + np.uintp(8)
    _dsyrk(uplo, trans, n, k, alpha, root.ctypes.data, lda, beta, square.ctypes.data, n)
    for i in range(integers[0]):  # reading it also keeps it alive through the call
        for j in range(i):
            square[j, i] = square[i, j]


@kernel
def _active_rows(estimate: SqrtEstimate) -> tuple[Ints, Floats]:
    """Return the states that are not dormant, and a copy of their rows of the root."""
    width, active = estimate.width[0], estimate.width[1]
    indices, rows = np.empty(active, np.int64), np.empty((active, width))
    a = 0
    for index in range(estimate.state.size):
        if not estimate.dormant[index]:
            indices[a] = index
            for j in range(width):
                rows[a, j] = estimate.root[index, j]
            a += 1
    return indices, rows


@kernel
def triangularize(estimate: SqrtEstimate) -> None:
    """Make the root square and lower triangular, over the states that are not dormant."""
    width, active = estimate.width[0], estimate.width[1]
    if active == estimate.state.size:
        _lq_in_place(estimate.root, active, width)
    else:
        indices, rows = _active_rows(estimate)
        _lq_in_place(rows, active, width)
        for a in range(active):
            for j in range(width):
                estimate.root[indices[a], j] = rows[a, j]
    estimate.width[0] = active


@kernel
def new_column(estimate: SqrtEstimate) -> int:
    """Return an empty column of the root, now in use. This may triangularize the root to make room."""
    active = estimate.width[1]
    if estimate.width[0] >= active + max(active, _FEWEST_SPARE_COLUMNS):
        triangularize(estimate)
    estimate.width[0] += 1
    return estimate.width[0] - 1


@kernel
def flush_object_noise(dynamics: JointDynamics, estimate: SqrtEstimate, i: int) -> None:
    """Move object i's deferred process noise into the root, by appending the columns of its Cholesky factor.

    The factorisation is the outer-product form with diagonal pivoting, which allows any rank (Golub and Van Loan 2013,
    Matrix Computations, section 4.2). Pivots are compared relative to each state's variance, so units do not matter.
    """
    pending = estimate.pending[i]
    indices = np.empty(len(pending), np.int64)
    size = noisy_states(dynamics.local[i], indices)
    variances, factor = np.empty(size), np.empty(size)
    for a in range(size):
        variances[a] = pending[a, a]
    for _ in range(size):
        pivot = -1
        largest = _NEGLIGIBLE_PIVOT
        for a in range(size):
            if variances[a] > 0 and pending[a, a] > largest * variances[a]:
                pivot = a
                largest = pending[a, a] / variances[a]
        if pivot < 0:
            break
        column = new_column(estimate)
        for a in range(size):
            factor[a] = pending[a, pivot] / math.sqrt(pending[pivot, pivot])
            estimate.root[indices[a], column] = factor[a]
        for a in range(size):
            for b in range(size):
                pending[a, b] -= factor[a] * factor[b]
    for a in range(size):
        for b in range(size):
            pending[a, b] = 0.0


@kernel
def flush_bias_noise(estimate: SqrtEstimate, index: int) -> None:
    """Move one state's deferred variance into the root, as a new column. The state is then no longer dormant."""
    if estimate.pending_bias[index] > 0:
        column = new_column(estimate)
        estimate.root[index, column] = math.sqrt(estimate.pending_bias[index])
        estimate.pending_bias[index] = 0.0
        if estimate.dormant[index]:
            estimate.dormant[index] = False
            estimate.width[1] += 1


@kernel
def write_covariance(dynamics: JointDynamics, estimate: SqrtEstimate, covariance: Floats) -> None:
    """Write the whole covariance (n, n), deferred noise included."""
    size = estimate.state.size
    if estimate.width[1] == size:
        _write_square(estimate.root, estimate.width[0], covariance)
    else:
        active, rows = _active_rows(estimate)
        block = np.empty((active.size, active.size))
        _write_square(rows, estimate.width[0], block)
        covariance.fill(0.0)
        for a in range(active.size):
            for b in range(active.size):
                covariance[active[a], active[b]] = block[a, b]
    for index in range(size):
        covariance[index, index] += estimate.pending_bias[index]
    indices = np.empty(estimate.pending.shape[1], np.int64)
    for i in range(len(dynamics.local)):
        local_size = noisy_states(dynamics.local[i], indices)
        for a in range(local_size):
            for b in range(local_size):
                covariance[indices[a], indices[b]] += estimate.pending[i, a, b]


@kernel
def write_root(dynamics: JointDynamics, estimate: SqrtEstimate, root: Floats) -> None:
    """Write the top left of the lower triangular root of the whole covariance.

    This works on a copy, so looking does not disturb the filter.
    """
    copy = SqrtEstimate(
        estimate.state,
        estimate.root.copy(),
        estimate.width.copy(),
        estimate.pending.copy(),
        estimate.pending_bias.copy(),
        estimate.dormant,
    )
    for i in range(len(dynamics.local)):
        flush_object_noise(dynamics, copy, i)
    for index in range(estimate.state.size):
        if not estimate.dormant[index]:
            flush_bias_noise(copy, index)
    triangularize(copy)
    column = 0  # of the copy, which has none for the dormant states
    for j in range(root.shape[1]):
        for i in range(root.shape[0]):
            if estimate.dormant[j]:
                root[i, j] = math.sqrt(estimate.pending_bias[j]) if i == j else 0.0
            else:
                root[i, j] = copy.root[i, column]
        if not estimate.dormant[j]:
            column += 1
