"""The list of events that drives a filter, and the place where a filter leaves its results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odxcorr.arrays import Bools, Floats, Ints
from odxcorr.dynamics.joint import Motion
from odxcorr.tracking.measurements.catalogue import COLUMNS, ROW, Rows


class Events(NamedTuple):
    """At each time: step there, take the measurements `first[e]:first[e + 1]`, then store what has a slot."""

    times: Floats
    first: Ints
    covariance_slot: Ints  # -1 stores nothing
    root_slot: Ints


class Output(NamedTuple):
    states: Floats  # (events, n)
    covariances: Floats  # (slots, n, n)
    roots: Floats  # (slots, k, k): the top left of the lower triangular root
    innovation: Floats  # (m,), and the rest
    innovation_sigma: Floats
    residual: Floats
    bending: Floats  # see `bending_noise`
    used: Bools
    columns: Ints  # (m + 1, ROW), and the next two: the record of each update. The last row is scratch, and may be all
    partials: Floats
    gains: Floats  # (m + 1, n)


@dataclass(frozen=True)
class Problem:
    """All that a filter needs."""

    motion: Motion
    time: float
    state: Floats  # (n,)
    root: Floats  # (n, n)
    rows: Rows
    gate: float = np.inf  # in sigmas of the innovation
    covariance_only: bool = False  # take every innovation as zero
    considered: Sequence[int] = ()  # states whose uncertainty counts, but which are not estimated


def make_events(times: Floats, rows: Rows, covariances: Bools, roots: Bools) -> Events:
    """Return the events at `times`, which must include that of every measurement; the masks say what to store."""
    first = np.append(np.searchsorted(rows.time, times), rows.time.size).astype(np.int64)
    slots = (np.where(mask, np.cumsum(mask) - 1, -1).astype(np.int64) for mask in (covariances, roots))
    return Events(np.array(times, float), first, *slots)


def make_output(problem: Problem, events: Events, root_size: int, record: bool = False) -> Output:
    size, count = problem.state.size, problem.rows.time.size
    covariances = np.empty((np.count_nonzero(events.covariance_slot >= 0), size, size))
    roots = np.empty((np.count_nonzero(events.root_slot >= 0), root_size, root_size))
    per_row = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count, bool)
    kept = count * record + 1
    updates = np.zeros((kept, ROW), np.int64), np.zeros((kept, ROW)), np.zeros((kept, size))
    return Output(np.empty((events.times.size, size)), covariances, roots, *per_row, *updates)


def no_rows() -> Rows:
    ints = np.zeros(0, np.int64)
    floats = np.zeros(0)
    columns = np.zeros((0, COLUMNS), np.int64)
    sites = np.zeros((0, 8, 3))
    return Rows(floats, ints, floats, floats, ints, columns, sites, ints, floats, floats, 0.0, ints > 0, floats)
