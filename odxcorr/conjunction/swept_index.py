"""A spatial index of the boxes that objects sweep in one step, and the pairs that may come close in it.

An object strays from the chord of a step h by at most g h^2 / 8, plus the table's error. A box round that goes into
each cell of a grid that it touches. The grid wraps round, so it has a fixed size for any height or speed. Where two
objects share a cell and a range of radii, the chord of the relative motion decides. That bends only by the difference
of gravity: L d h^2 / 8, for the gravity gradient L and the larger distance d at the step's ends.

Where the primaries are few, a finer grid of flags marks their surroundings, and one look at it dismisses most others.
"""

import math
from collections.abc import Iterator

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr._support.inline import inline_kernel
from odxcorr._support.kernel import kernel
from odxcorr.conjunction.orbit_arcs import GRAVITY, GRAVITY_GRADIENT, PathTable

_CELL = 6e5  # m; a little more than a low orbit covers in a step
_FLAG_CELL, _FLAG_SIDE = 2.5e5, 64  # m, and cells along each axis
_HALF_BOX = 2.6e5  # m; an object with a larger box is not dismissed by the flags
_FEW = 20  # objects for each primary, from which on the flags pay
_FAR = 1e12  # m; beyond every orbit


def close_in_table(
    table: PathTable, step: float, reach: Floats, primaries: int, first_secondary: int
) -> Iterator[Ints]:
    """Yield, in batches (m, 3), two columns p < q and a step in which they may come within `reach[p] + reach[q]`.

    p is one of the first `primaries` columns, and q is `first_secondary` or later.
    """
    reach = np.minimum(reach, _FAR)
    side = 1 if len(reach) <= 8 else 8 if len(reach) <= 200 else 32  # cells along each axis
    cell = _CELL + 2 * float(np.median(reach))
    shells, cells = np.empty((len(reach), 2), np.float32), np.empty((len(reach), 6), np.int32)
    starts, columns = np.empty(side**3 + 1, np.int32), np.arange(len(reach))
    flags = np.empty(_FLAG_SIDE**3 if len(reach) > max(_FEW * primaries, 1000) else 0, bool)
    members, found = np.empty((8 * len(reach), 2), np.int32), np.empty((2**16, 3), np.int64)
    row = 0
    while row < len(table) - 1:
        row, count, entries = _scan(
            table,
            row,
            step,
            reach,
            primaries,
            first_secondary,
            cell,
            side,
            (shells, cells, starts, members, columns, flags),
            found,
        )
        if count:
            yield found[:count].copy()
        if entries > len(members):
            members = np.empty((2 * entries, 2), np.int32)
        elif not count and row < len(table) - 1:
            found = np.empty((2 * len(found), 3), np.int64)


@kernel
def _dismiss(table: PathTable, row: int, pad: float, reach: Floats, primaries: int, flags: Bools, columns: Ints) -> int:
    """Put the columns that may be near a primary after the primaries' in `columns`. Return how many it then holds."""
    wrap, scale = _FLAG_SIDE - 1, 1 / _FLAG_CELL
    for slot in range(len(flags)):
        flags[slot] = False
    for p in range(primaries):
        margin = table[row, p, 3] + reach[p] + pad + _HALF_BOX
        if not margin < math.inf:
            continue
        i0, i1 = _cell_range(table[row, p, 0], table[row + 1, p, 0], margin, scale, _FLAG_SIDE)
        j0, j1 = _cell_range(table[row, p, 1], table[row + 1, p, 1], margin, scale, _FLAG_SIDE)
        k0, k1 = _cell_range(table[row, p, 2], table[row + 1, p, 2], margin, scale, _FLAG_SIDE)
        for i in range(i0, i1):
            for j in range(j0, j1):
                for k in range(k0, k1):
                    flags[((i & wrap) * _FLAG_SIDE + (j & wrap)) * _FLAG_SIDE + (k & wrap)] = True
    count = primaries
    for q in range(primaries, len(reach)):
        slot, extent = 0, 0.0
        for axis in range(3):
            early, late = table[row, q, axis], table[row + 1, q, axis]
            slot = slot * _FLAG_SIDE + (math.floor((early + late) * (scale / 2)) & wrap)
            extent = max(extent, abs(late - early))
        columns[count] = q
        count += flags[slot] | (extent / 2 + table[row, q, 3] + reach[q] + pad > _HALF_BOX)
    return count


@kernel
def _cell_range(early: float, late: float, margin: float, scale: float, side: int) -> tuple[int, int]:
    """Return the first cell of a box along one axis, and the one past its last. It goes round the grid once at most."""
    first = math.floor((min(early, late) - margin) * scale)
    return first, min(math.floor((max(early, late) + margin) * scale) + 1, first + side)


@kernel
def _sweep(
    table: PathTable,
    row: int,
    pad: float,
    reach: Floats,
    scale: float,
    side: int,
    columns: Ints,
    shells: Floats,
    cells: Ints,
) -> None:
    """Write these columns' ranges of radii, and along each axis their first cell and the one past their last."""
    for k in columns:
        margin = table[row, k, 3] + reach[k] + pad
        early_square = late_square = chord_square = 0.0
        for axis in range(3):
            early, late = np.float64(table[row, k, axis]), np.float64(table[row + 1, k, axis])
            early_square += early * early
            late_square += late * late
            chord_square += (late - early) ** 2
            cells[k, axis] = cells[k, axis + 3] = 0
            if margin < 100 * _FAR:  # else the object has no state
                cells[k, axis], cells[k, axis + 3] = _cell_range(early, late, margin, scale, side)
        shells[k, 0] = math.sqrt(max(min(early_square, late_square) - chord_square / 4, 0.0)) - margin
        shells[k, 1] = math.sqrt(max(early_square, late_square)) + margin


@kernel
def _sort_by_cell(columns: Ints, cells: Ints, side: int, starts: Ints, members: Ints) -> int:
    """List each cell's columns in order, and return the count of entries. Nothing is listed if they do not fit.

    An entry is a column, and a bit for each axis along which this is its first cell.
    """
    wrap, entries = side - 1, 0
    for slot in range(len(starts)):
        starts[slot] = 0
    for placing in range(2):  # a counting sort: the first round counts, and the second places
        for index in range(len(columns) - 1, -1, -1):
            column = columns[index]
            i0, j0, k0 = cells[column, 0], cells[column, 1], cells[column, 2]
            for i in range(i0, cells[column, 3]):
                for j in range(j0, cells[column, 4]):
                    for k in range(k0, cells[column, 5]):
                        slot = ((i & wrap) * side + (j & wrap)) * side + (k & wrap)
                        starts[slot] += 1 - 2 * placing
                        if placing:
                            members[starts[slot], 0] = column
                            members[starts[slot], 1] = (i == i0) + 2 * (j == j0) + 4 * (k == k0)
        if not placing:
            for slot in range(len(starts)):
                entries += int(starts[slot])
                starts[slot] = entries
            if entries > len(members):
                break
    return entries


@inline_kernel
def _may_meet(table: PathTable, row: int, p: int, q: int, step: float, limit: float) -> bool:
    early_square = late_square = product = 0.0
    for axis in range(3):
        early = np.float64(table[row, q, axis]) - table[row, p, axis]
        late = np.float64(table[row + 1, q, axis]) - table[row + 1, p, axis]
        early_square += early * early
        late_square += late * late
        product += early * late
    chord_square, along = early_square + late_square - 2 * product, early_square - product
    u = min(max(along / chord_square, 0.0), 1.0) if chord_square > 0 else 0.0
    errors = table[row, p, 3] + table[row, q, 3]
    bend = GRAVITY_GRADIENT * step * step / 8 * (math.sqrt(max(early_square, late_square)) + errors)
    return bool(early_square - 2 * u * along + u * u * chord_square <= (limit + errors + bend) ** 2)


@kernel
def _scan(
    table: PathTable,
    first_row: int,
    step: float,
    reach: Floats,
    primaries: int,
    first_secondary: int,
    cell: float,
    side: int,
    workspace: tuple[Floats, Ints, Ints, Ints, Ints, Bools],
    found: Ints,
) -> tuple[int, int, int]:
    """Scan steps until `members` or `found` is full. Return the next row, the count found, and the entries needed."""
    shells, cells, starts, members, columns, flags = workspace
    count, wrap, pad = 0, side - 1, GRAVITY * step * step / 8
    lows, highs, near = (
        np.empty(len(reach), np.float32),
        np.empty(len(reach), np.float32),
        np.empty(len(reach), np.int64),
    )
    for row in range(first_row, len(table) - 1):
        kept = _dismiss(table, row, pad, reach, primaries, flags, columns) if len(flags) else len(columns)
        _sweep(table, row, pad, reach, 1 / cell, side, columns[:kept], shells, cells)
        entries, count_before = _sort_by_cell(columns[:kept], cells, side, starts, members), count
        if entries > len(members):
            return row, count, entries
        for slot in range(len(starts) - 1):
            first, size = starts[slot], starts[slot + 1] - starts[slot]
            if size < 2 or members[first, 0] >= primaries:
                continue
            own_primaries = 0
            for b in range(size):
                q, q_bits = int(members[first + b, 0]), members[first + b, 1]
                low, high, nearby = shells[q, 0], shells[q, 1], 0
                for a in range(own_primaries if q >= first_secondary else 0):
                    # Two boxes may share several cells. The pair belongs to the first of them along each axis.
                    near[nearby] = a
                    nearby += (lows[a] <= high) & (highs[a] >= low) & (members[first + a, 1] | q_bits == 7)
                lows[b], highs[b] = low, high
                own_primaries += q < primaries
                for index in range(nearby):
                    p = int(members[first + near[index], 0])
                    if not _may_meet(table, row, p, q, step, reach[p] + reach[q]):
                        continue
                    home = 0  # boxes that reach round the grid could have a second such cell
                    for axis in range(3):
                        home = home * side + (max(cells[p, axis], cells[q, axis]) & wrap)
                    if home != slot:
                        continue
                    if count == len(found):
                        return row, count_before, 0
                    found[count, 0], found[count, 1], found[count, 2] = p, q, row
                    count += 1
    return len(table) - 1, count, 0
