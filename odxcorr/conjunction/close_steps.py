"""The steps of time in which two objects may come close. No step in which they do is left out.

Objects whose heights cannot meet are dropped. The others are sampled every 16 minutes, and more often where the bound
of `orbit_arcs` asks for it, to fill a table of positions a minute apart. `swept_index` scans that table. The window is
worked in chunks, on all cores, so memory does not grow with its length.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr._support.batches import batches
from odxcorr._support.progress import Progress, silent
from odxcorr._support.threads import map_in_threads, thread_count
from odxcorr.conjunction.orbit_arcs import GRAVITY, PathTable, tabulate_arcs
from odxcorr.conjunction.orbit_source import KnownRadii, Orbits
from odxcorr.conjunction.swept_index import close_in_table

Kept = TypeVar("Kept")

_LONGEST_STEP = 60.0  # s
_STEPS_PER_ARC = 16  # a power of two, since arcs are halved
_TOLERANCE = 8e3  # m: an arc that may err by more is halved. It sets the cost, and not the result
_CHUNK_ARCS = 100_000  # of all objects together


class CloseSteps(NamedTuple):
    """Pairs, each with a step in which it may be close. Step k runs from `times[k]` to `times[k + 1]`."""

    first: Ints  # a primary; the lower index, if either could be
    second: Ints
    step: Ints
    times: Floats  # the grid of the whole window


def scan_close_steps(
    orbits: Orbits,
    primaries: Bools,
    secondaries: Bools,
    start: float,
    stop: float,
    reach: Floats,
    keep: Callable[[CloseSteps], Kept],
    progress: Progress = silent,
) -> list[Kept]:
    """Return what `keep` makes of each batch of steps in which objects i and j may be within `reach[i] + reach[j]`."""
    if isinstance(orbits, KnownRadii):
        shells = orbits.radii() + reach[:, None] * [-1, 1]
        primaries, secondaries = _meeting(shells, primaries, secondaries), _meeting(shells, secondaries, primaries)
    # In this order of the table's columns, each wanted pair is a primary and a later secondary.
    groups = [
        np.flatnonzero(group) for group in (primaries & ~secondaries, primaries & secondaries, ~primaries & secondaries)
    ]
    objects = np.concatenate(groups)
    if objects.size < 2 or not primaries.any() or not secondaries.any():
        return []
    arcs = math.ceil((stop - start) / (_STEPS_PER_ARC * _LONGEST_STEP))
    times = np.linspace(start, stop, arcs * _STEPS_PER_ARC + 1)
    step = (stop - start) / (times.size - 1)
    chunks = list(batches(arcs, max(_CHUNK_ARCS // objects.size, 1)))

    def scan(chunk: slice) -> list[Kept]:
        first_step = chunk.start * _STEPS_PER_ARC
        table = _tabulate(orbits, objects, times[first_step : chunk.stop * _STEPS_PER_ARC + 1], step)
        close = close_in_table(table, step, reach[objects], int(primaries.sum()), groups[0].size)
        return [
            keep(CloseSteps(objects[p], objects[q], first_step + row, times)) for p, q, row in map(np.transpose, close)
        ]

    kept: list[Kept] = []
    for group in batches(len(chunks), 8 * thread_count()):
        progress("screening", group.start / len(chunks))
        kept += itertools.chain.from_iterable(map_in_threads(scan, chunks[group]))
    progress("screening", 1.0)
    return kept


def _meeting(shells: Floats, objects: Bools, others: Bools) -> Bools:
    """Return those of `objects` whose range of radii (n, 2) overlaps that of one of the `others`."""
    known = ~np.isnan(shells).any(axis=1)
    lows, highs = np.sort(shells[others & known], axis=0).T
    begun, ended = np.searchsorted(lows, shells[:, 1], side="right"), np.searchsorted(highs, shells[:, 0])
    return objects & known & (begun > ended)


def _tabulate(orbits: Orbits, objects: Ints, times: Floats, step: float) -> PathTable:
    """Return the objects' paths at `times`, which make whole arcs. An infinite error marks a step without a state."""
    table = np.empty((times.size, objects.size, 4), np.float32)
    samples = np.ascontiguousarray(orbits.sample(objects, times[::_STEPS_PER_ARC]).swapaxes(0, 1), float)
    early, late = samples[:-1].reshape(-1, 6), samples[1:].reshape(-1, 6)
    columns = np.tile(np.arange(objects.size), len(samples) - 1)
    rows = np.repeat(np.arange(len(samples) - 1) * _STEPS_PER_ARC, objects.size)
    steps = _STEPS_PER_ARC
    while True:
        rejected = np.empty(rows.size, bool)
        tabulate_arcs(early, late, columns, rows, steps, step, _TOLERANCE if steps > 1 else np.inf, table, rejected)
        early, late, columns, rows = early[rejected], late[rejected], columns[rejected], rows[rejected]
        if steps == 1 or not rows.size:
            break
        steps //= 2
        middle = orbits.states_at(objects[columns], times[rows + steps])
        early, late = np.concatenate([early, middle]), np.concatenate([middle, late])
        columns, rows = np.tile(columns, 2), np.concatenate([rows, rows + steps])
    _tabulate_edges(table, early, late, columns, rows, step)
    return table


def _tabulate_edges(table: PathTable, early: Floats, late: Floats, columns: Ints, rows: Ints, step: float) -> None:
    """Enter the steps that lack a state at an end. With one at the other end, the object is within a flight of that."""
    has_early, has_late = ~np.isnan(early).any(axis=1), ~np.isnan(late).any(axis=1)
    table[rows, columns, :3] = table[rows + 1, columns, :3] = 0.0
    table[rows, columns, 3] = np.inf
    for known, states, offset in ((has_early, early, 0), (has_late, late, 1)):
        table[rows[known] + 1 - offset, columns[known], :3] = states[known, :3]
    for known, states, offset in ((has_early, early, 0), (has_late, late, 1)):
        row, column, state = rows[known], columns[known], states[known]
        table[row + offset, column, :3] = state[:, :3]
        table[row, column, 3] = 1.2 * np.linalg.norm(state[:, 3:], axis=1) * step + GRAVITY * step**2
    # Two steps round a lone gap share its row, so the chord of one of them is not a point.
    edges = has_early | has_late
    row, column = rows[edges], columns[edges]
    table[row, column, 3] += np.linalg.norm(table[row + 1, column, :3] - table[row, column, :3], axis=1)
