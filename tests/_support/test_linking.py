import pickle
import sys

import numba
import numpy as np
import pytest

from odxcorr._support import kernel as kernels
from odxcorr._support.kernel import kernel
from odxcorr._support.lanes import LANES, load, spread, store
from odxcorr._support.vectors import dot


@pytest.mark.skipif(numba.version_info.short < (0, 68), reason="an old numba compiles in its own way")
def test_the_locked_numba_is_one_on_which_kernels_are_linked_once():
    assert kernels.LINKS_ONCE
    assert pickle.loads(pickle.dumps(dot)) is dot


@kernel
def row_or_copy(pair, copy):
    row = pair[0][1]
    if copy:
        row = row.copy()
    return row, pair[1][1:]


@kernel
def pass_on(pair, copy):
    row, rest = row_or_copy(pair, copy)
    return row[:2], rest[0] + pair[0][0][0]


@pytest.mark.parametrize("copy", [False, True])
def test_a_borrowed_array_is_neither_leaked_nor_freed(copy):
    pair = np.arange(6.0).reshape(2, 3).copy(), np.arange(3.0)
    before = sys.getrefcount(pair[0]), sys.getrefcount(pair[1])
    view, total = pass_on(pair, copy)
    assert (view.tolist(), total) == ([3, 4], 1)
    assert (sys.getrefcount(pair[0]), sys.getrefcount(pair[1])) == (before[0] + (not copy), before[1])
    del view
    assert (sys.getrefcount(pair[0]), sys.getrefcount(pair[1])) == before


def arithmetic(rows):
    result = 2.0 * load(rows, 0) * load(rows, 1) - (1.5 + load(rows, 1)) + spread(3.0)
    store(rows, 2, result)
    return result[5]


def test_lanes_compute_as_numpy_does_on_a_numba_whose_internals_are_not_used(monkeypatch):
    monkeypatch.setattr(kernels, "LINKS_ONCE", False)
    expected = np.arange(3.0 * LANES).reshape(3, LANES)
    rows = expected.copy()
    assert kernel(arithmetic)(rows) == arithmetic(expected)
    np.testing.assert_array_equal(rows, expected)
