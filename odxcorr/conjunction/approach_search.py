"""The search for close approaches among any number of orbits, up to the whole catalogue.

`close_steps` finds the steps of time in which a pair may be close, and `step_minima` refines each on the true orbits.
This module makes one approach of each pass. Distances are in metres and times in seconds.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr._support.progress import Progress, silent
from odxcorr.conjunction.close_steps import scan_close_steps
from odxcorr.conjunction.orbit_source import Orbits, SampledOrbits
from odxcorr.conjunction.step_minima import FINDING, SLOW, Findings, examine_steps, pair_states

__all__ = ["Approaches", "Orbits", "SampledOrbits", "find_approaches"]

_LEAST_RISE = 1e-2, 1e-5  # in metres, and as a part of the distance: less than their sum does not part two passes


@dataclass(frozen=True)
class Approaches:
    """m close approaches, in order of time. `first` is a primary, and the lower index if either could be."""

    first: Ints
    second: Ints
    time: Floats
    states: Floats  # (m, 2, 6), in the frame of the orbits
    is_minimum: Bools  # False for a slow pair whose distance has no minimum while it is close

    def __len__(self) -> int:
        return len(self.time)

    @property
    def miss(self) -> Floats:
        return np.linalg.norm(self.states[:, 1, :3] - self.states[:, 0, :3], axis=1)

    @property
    def speed(self) -> Floats:
        return np.linalg.norm(self.states[:, 1, 3:] - self.states[:, 0, 3:], axis=1)


def find_approaches(
    orbits: Orbits,
    primaries: Bools,
    start: float,
    stop: float,
    max_miss: float,
    *,
    secondaries: Bools | None = None,
    progress: Progress | None = None,
) -> Approaches:
    """Return each approach within `max_miss` of one of the `primaries` to one of the `secondaries` (by default, all).

    An approach is a minimum of the distance from `start` to `stop`, both included, while both objects have states. A
    minimum beyond those ends belongs to another window. But a pair slower than 100 m/s that is within `max_miss`
    without a minimum, because it is docked or still drifting at an end, is listed once, where it is closest.
    """
    primaries = np.asarray(primaries, bool)
    secondaries = np.ones(len(orbits), bool) if secondaries is None else np.asarray(secondaries, bool)
    if not primaries.shape == secondaries.shape == (len(orbits),):
        raise ValueError(f"need a flag for each of {len(orbits)} objects; got {primaries.shape}, {secondaries.shape}")
    if not (start < stop and max_miss >= 0):
        raise ValueError(f"need start < stop and max_miss >= 0; got {start}, {stop}, {max_miss}")
    reach, examine = np.full(len(orbits), max_miss / 2), partial(examine_steps, orbits, max_miss)
    chunks = scan_close_steps(orbits, primaries, secondaries, start, stop, reach, examine, progress or silent)
    found = _one_for_each_pass(np.concatenate([np.empty(0, FINDING), *chunks]))
    found = found[np.argsort(found["time"], kind="stable")]
    states = pair_states(orbits, found["pair"], found["time"])
    listed = found["is_minimum"] | (np.linalg.norm(states[:, 1, 3:] - states[:, 0, 3:], axis=1) < SLOW)
    found = found[listed]
    first, second = found["pair"].T.copy()
    return Approaches(first, second, found["time"].copy(), states[listed], found["is_minimum"].copy())


def _one_for_each_pass(found: Findings) -> Findings:
    """Return the minima of each stay of a pair within the miss, or the closest point of a stay that has none."""
    found = found[np.lexsort((found["step"], *found["pair"].T[::-1]))]
    begins = found["enters"] | (np.diff(found["pair"], axis=0, prepend=-1) != 0).any(axis=1)
    starts = np.flatnonzero(begins)
    lengths = np.diff(starts, append=len(found))
    rows = starts[lengths == 1].tolist()
    for start, length in zip(starts[lengths > 1].tolist(), lengths[lengths > 1].tolist(), strict=True):
        rows += [start + row for row in _passes(found[start : start + length])]
    return found[np.sort(np.array(rows, int))]


def _passes(stay: Findings) -> list[int]:
    """Return the row of each pass in one stay. Minima with next to no rise between them are rounding, and one pass."""
    distance, ends = stay["distance"], stay["ends"]
    minima = np.flatnonzero(stay["is_minimum"]).tolist()
    if not minima:
        return [int(np.argmin(distance))]
    passes, previous, peak = minima[:1], minima[0], 0.0
    for row in minima[1:]:
        peak = max(peak, ends.ravel()[2 * previous + 1 : 2 * row + 1].max())
        if peak - max(distance[passes[-1]], distance[row]) > _LEAST_RISE[0] + _LEAST_RISE[1] * peak:
            passes.append(row)
            peak = 0.0
        elif distance[row] < distance[passes[-1]]:
            passes[-1], peak = row, 0.0
        previous = row
    return passes
