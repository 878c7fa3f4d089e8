"""The search for the smallest burn that clears a threshold, for any function that gives Pc after a burn.

Pc is not monotonic in a burn's size: a small one can move the object toward the other. So each direction is searched
for its last crossing of the threshold, beyond which every size that was tried is clear.
"""

from collections.abc import Callable

import numpy as np

from odxcorr._support.arrays import Floats, Ints

PcOfBurns = Callable[[Ints, Floats], Floats]  # from each burn's row among the times, and its signed size

_SIGNS = np.array([1.0, -1.0])
_CLEAR_DOUBLINGS = 4  # a direction is given up as clear after so many in a row
_TOLERANCE = 5e-4  # of a size


class SizeSearch:
    """The sizes that have been tried at each time and in each direction, for an encounter above the threshold."""

    def __init__(self, pc_of: PcOfBurns, threshold: float, first_sizes: Floats, limit: float) -> None:
        """Double the `first_sizes`, one for each time, until Pc stays clear or they reach the `limit`."""
        self._pc_of, self._threshold = pc_of, threshold
        self._rows, self._signs = np.repeat(np.arange(first_sizes.size), 2), np.tile(_SIGNS, first_sizes.size)
        unburnt = float(pc_of(np.zeros(1, np.int64), np.zeros(1))[0])
        self._tried = [{0.0: max(unburnt, threshold)} for _ in self._rows]
        sizes, clear = np.minimum(first_sizes[self._rows], limit), np.zeros(self._rows.size, int)
        going = np.arange(self._rows.size)
        while going.size:
            clear[going] = np.where(self._try(going, sizes[going]) < threshold, clear[going] + 1, 0)
            going = going[(clear[going] < _CLEAR_DOUBLINGS) & (sizes[going] < limit)]
            sizes = np.minimum(2 * sizes, limit)

    def include(self, delta_v: Floats, pc: Floats) -> None:
        """Take in a map of Pc (times, sizes) over the signed `delta_v`."""
        for tried, row, sign in zip(self._tried, self._rows, self._signs, strict=True):
            along = delta_v * sign > 0
            tried.update(zip(np.abs(delta_v[along]).tolist(), pc[row, along].tolist(), strict=True))

    def upper_bounds(self) -> Floats:
        """Return a size for each time that is known to clear, or infinity."""
        return self._brackets()[1].reshape(-1, 2).min(axis=1)

    def smallest(self) -> Floats:
        """Return the smallest burn at each time, with its sign, or NaN if none clears."""
        low, high, pc_low, pc_high = self._brackets()
        contenders = np.flatnonzero(np.isfinite(high) & (low < self.upper_bounds()[self._rows]))
        sizes = np.full(low.size, np.inf)
        sizes[contenders] = _crossings(
            lambda chosen, trial: self._try(contenders[chosen], trial),
            self._threshold,
            np.array([low, high])[:, contenders],
            np.array([pc_low, pc_high])[:, contenders],
        )
        sizes = sizes.reshape(-1, 2)
        return np.where(np.isfinite(sizes).any(axis=1), _SIGNS[sizes.argmin(axis=1)] * sizes.min(axis=1), np.nan)

    def _try(self, directions: Ints, sizes: Floats) -> Floats:
        pc = self._pc_of(self._rows[directions], self._signs[directions] * sizes)
        for direction, size, value in zip(directions, sizes.tolist(), pc.tolist(), strict=True):
            self._tried[direction][size] = value
        return pc

    def _brackets(self) -> Floats:
        """Return (4, directions): the largest size that does not clear, the next one, and the Pc of both."""
        brackets = []
        for tried in self._tried:
            low = max(size for size, pc in tried.items() if not pc < self._threshold)
            high = min((size for size in tried if size > low), default=np.inf)
            brackets.append([low, high, tried[low], tried.get(high, np.nan)])
        return np.transpose(brackets)


def refined(pc_of: PcOfBurns, threshold: float, guesses: Floats, limit: float) -> Floats:
    """Return the crossings of the threshold that are next to the signed `guesses`, or NaN beyond the `limit`."""
    burns = np.full(guesses.size, np.nan)
    for row in np.flatnonzero(np.abs(guesses) > 0):

        def pc_at(_: object, sizes: Floats, row: np.intp = row) -> Floats:
            return pc_of(np.array([row]), np.sign(guesses[row]) * sizes)

        sizes, factor = np.abs(guesses[[row]]), 1.05
        pc = pc_at(None, sizes)
        is_clear = pc[0] < threshold
        while (pc[-1] < threshold) == is_clear and (sizes[-1] > 0 if is_clear else sizes[-1] < limit):
            smaller = sizes[-1] / factor if factor < 100 else 0.0
            sizes = np.append(sizes, smaller if is_clear else min(sizes[-1] * factor, limit))
            pc, factor = np.append(pc, pc_at(None, sizes[-1:])), factor**2
        if (pc[-1] < threshold) != is_clear:
            ends = [[-1], [-2]] if is_clear else [[-2], [-1]]
            burns[row] = np.sign(guesses[row]) * _crossings(pc_at, threshold, sizes[ends], pc[ends])[0]
    return burns


def _crossings(pc_at: PcOfBurns, threshold: float, ends: Floats, pc: Floats) -> Floats:
    """Return where Pc falls through the threshold between the sizes `ends` (2, b), at which it is `pc` (2, b).

    It is regula falsi in the Illinois form, on sqrt(-ln Pc), which is nearly linear in the size.
    """

    def clearance(probability: Floats) -> Floats:
        return np.sqrt(-np.log(np.clip(np.nan_to_num(probability, nan=1.0), 1e-300, 1))) - np.sqrt(-np.log(threshold))

    values, count = clearance(pc), ends.shape[1]
    sizes, last_moved, going = np.full(count, np.inf), np.full(count, -1), np.arange(count)
    for _ in range(60):
        (low, high), (above, clear) = ends[:, going], values[:, going]
        trial = low + (high - low) * np.clip(above / np.minimum(above - clear, -1e-300), 0.01, 0.99)
        settled = np.abs(trial - sizes[going]) < _TOLERANCE * trial
        sizes[going], going = trial, going[~settled]
        if not going.size:
            break
        value = clearance(pc_at(going, sizes[going]))
        moved = (value > 0).astype(int)
        values[1 - moved, going] /= np.where(moved == last_moved[going], 2, 1)
        ends[moved, going], values[moved, going], last_moved[going] = sizes[going], value, moved
    return sizes
