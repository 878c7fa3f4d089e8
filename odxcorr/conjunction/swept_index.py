"""A spatial index of the boxes that objects sweep in one step, and the pairs that may come close in it.

An object strays from the chord of a step h by at most g h^2 / 8, plus the table's error. A box round that goes into
each cell of a grid that it touches. The grid wraps round, so it has a fixed size for any height or speed. Where two
boxes overlap, the chord of the relative motion decides. That bends only by the difference of gravity: L d h^2 / 8, for
the gravity gradient L and the larger distance d at the step's ends.

Where the primaries are few, a finer grid of flags marks their surroundings, and one look at it dismisses most others.
"""

import math
from collections.abc import Iterator

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints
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
    side = 1 if primaries <= 2 else 8 if primaries <= 32 else 32  # cells along each axis
    cell = _CELL + 2 * float(np.median(reach))
    boxes, cells = np.empty((len(reach), 6), np.float32), np.empty((len(reach), 6), np.int32)
    ends, columns = np.empty(side**3 + 1, np.int32), np.arange(len(reach))
    flags = np.empty(_FLAG_SIDE**3 if len(reach) > max(_FEW * primaries, 1000) else 0, bool)
    members, found = np.empty(8 * primaries, np.int32), np.empty((2**16, 3), np.int64)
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
            (boxes, cells, ends, members, columns, flags),
            found,
        )
        if count:
            yield found[:count].copy()
        if entries > len(members):
            members = np.empty(2 * entries, np.int32)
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
    boxes: Floats,
    cells: Ints,
) -> None:
    """Write the lowest and the highest corner of these columns' boxes, and their ranges of cells."""
    for k in columns:
        margin = table[row, k, 3] + reach[k] + pad
        for axis in range(3):
            early, late = table[row, k, axis], table[row + 1, k, axis]
            boxes[k, axis], boxes[k, axis + 3] = min(early, late) - margin, max(early, late) + margin
            cells[k, axis] = cells[k, axis + 3] = 0
            if margin < 100 * _FAR:  # else the object has no state
                cells[k, axis], cells[k, axis + 3] = _cell_range(early, late, margin, scale, side)


@kernel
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
    boxes, cells, ends, members, columns, flags = workspace
    count, wrap, pad = 0, side - 1, GRAVITY * step * step / 8
    for row in range(first_row, len(table) - 1):
        kept = _dismiss(table, row, pad, reach, primaries, flags, columns) if len(flags) else len(columns)
        _sweep(table, row, pad, reach, 1 / cell, side, columns[:kept], boxes, cells)
        # A counting sort of the primaries by cell: the first round counts them, and the second places them.
        for slot in range(len(ends)):
            ends[slot] = 0
        for placing in range(2):
            for p in range(primaries - 1, -1, -1):
                for i in range(cells[p, 0], cells[p, 3]):
                    for j in range(cells[p, 1], cells[p, 4]):
                        for k in range(cells[p, 2], cells[p, 5]):
                            slot = ((i & wrap) * side + (j & wrap)) * side + (k & wrap)
                            ends[slot] += 1 - 2 * placing
                            if placing:
                                members[ends[slot]] = p
            if not placing:
                entries = 0
                for slot in range(len(ends)):
                    entries += int(ends[slot])
                    ends[slot] = entries
                if entries > len(members):
                    return row, count, entries
        count_before = count
        for q in columns[first_secondary:kept]:
            x0, y0, z0, x1, y1, z1 = boxes[q, 0], boxes[q, 1], boxes[q, 2], boxes[q, 3], boxes[q, 4], boxes[q, 5]
            for i in range(cells[q, 0], cells[q, 3]):
                for j in range(cells[q, 1], cells[q, 4]):
                    for k in range(cells[q, 2], cells[q, 5]):
                        slot = ((i & wrap) * side + (j & wrap)) * side + (k & wrap)
                        for entry in range(ends[slot], ends[slot + 1]):
                            p = int(members[entry])
                            if p >= q:
                                break
                            apart = (boxes[p, 0] > x1) | (boxes[p, 1] > y1) | (boxes[p, 2] > z1)
                            apart |= (boxes[p, 3] < x0) | (boxes[p, 4] < y0) | (boxes[p, 5] < z0)
                            # Two boxes may share several cells. The pair belongs to the first of them.
                            elsewhere = (max(cells[p, 0], cells[q, 0]) - i) | (max(cells[p, 1], cells[q, 1]) - j)
                            elsewhere |= max(cells[p, 2], cells[q, 2]) - k
                            if apart | (elsewhere & wrap != 0):
                                continue
                            if _may_meet(table, row, p, q, step, reach[p] + reach[q]):
                                if count == len(found):
                                    return row, count_before, 0
                                found[count, 0], found[count, 1], found[count, 2] = p, q, row
                                count += 1
    return len(table) - 1, count, 0
