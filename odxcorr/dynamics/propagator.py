"""The numerical propagator of one object, with or without random forces."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.batches import batches
from odxcorr._support.kernel import kernel
from odxcorr.dynamics.burns import input_count
from odxcorr.dynamics.forces.base import FIXED_INPUTS, Environment
from odxcorr.dynamics.process_noise import TERMS
from odxcorr.dynamics.step_control import FAILURE_CAUSES, OK
from odxcorr.dynamics.variational import CELL, HISTORY, LEVEL, SERIES, propagate_interval
from odxcorr.state_layout import ORBIT

_BATCH_WORK = 4_000_000  # intervals times terms of gravity, with the other forces worth 20 degrees: about 0.1 s


class OrbitError(Exception):
    """An orbit cannot be propagated past `time`. Whoever knows the object's name and the clock words the message."""

    def __init__(self, status: int, time: float, index: int = 0) -> None:
        super().__init__(status, time, index)
        self.cause = FAILURE_CAUSES[status]
        self.time = time
        self.index = index


@dataclass(frozen=True)
class Forcing:
    """The force inputs against time: constant `levels`, plus Legendre `series` in grid cells from `first_cell` on."""

    levels: Floats  # (inputs,); any that a spacecraft has beyond these are zero
    series: Floats  # (cells, inputs, TERMS)
    first_cell: int = 0

    @classmethod
    def steady(cls, levels: ArrayLike = (0.0,) * FIXED_INPUTS) -> "Forcing":
        """Return a forcing with no random part."""
        return cls(np.array(levels, float), np.zeros((0, FIXED_INPUTS, TERMS)))


class Trajectory:
    """An orbit integrated outward from its epoch to a fixed grid, which covers the times from `first` to `last`.

    Other times are reached by a side step from the grid, so the path does not depend on which times are asked for.
    """

    def __init__(
        self,
        env: Environment,
        spacecraft: Floats,
        forcing: Forcing,
        epoch: float,
        state: Floats,
        first: float,
        last: float,
    ) -> None:
        self._model = (env, spacecraft, forcing.levels, forcing.series, forcing.first_cell)
        self._batch_size = max(16, _BATCH_WORK // (env.gravity.degree + 20) ** 2)
        self._epoch = epoch
        spacing = CELL if forcing.series.size else 4 * CELL
        grid = np.arange(math.floor(min(first, epoch) / spacing) + 1, math.ceil(max(last, epoch) / spacing)) * spacing
        self.times = np.union1d(grid, [epoch])
        self.states = np.empty((self.times.size, ORBIT))
        origin = int(np.searchsorted(self.times, epoch))
        self.states[origin] = state
        rows = np.concatenate([np.arange(origin + 1, self.times.size), np.arange(origin)[::-1]])
        self._propagate(np.where(rows > origin, rows - 1, rows + 1), self.times[rows], self.states, rows)

    def at(self, times: ArrayLike) -> Floats:
        """Return the GCRF states (k, 6) at any times between the first and the last."""
        times = np.array(times, float, ndmin=1)
        before, after = np.searchsorted(self.times, times, side="right") - 1, np.searchsorted(self.times, times)
        states = np.empty((times.size, ORBIT))
        self._propagate(np.where(times >= self._epoch, before, after), times, states, np.arange(times.size))
        return states

    def _propagate(self, origins: Ints, times: Floats, states: Floats, rows: Ints) -> None:
        for batch in batches(times.size, self._batch_size):
            status, stopped = _propagate_from_grid(
                *self._model, self.times, self.states, origins[batch], times[batch], states, rows[batch]
            )
            if status != OK:
                raise OrbitError(status, stopped)


@kernel
def _propagate_from_grid(
    env: Environment,
    spacecraft: Floats,
    levels: Floats,
    series: Floats,
    first_cell: int,
    grid_times: Floats,
    grid_states: Floats,
    origins: Ints,
    times: Floats,
    states: Floats,
    rows: Ints,
) -> tuple[int, float]:
    """Fill `states[rows[k]]` at `times[k]`, starting from `grid_states[origins[k]]`. Return a status and its time."""
    history = np.zeros((input_count(spacecraft), HISTORY))
    no_slots, no_matrix = np.zeros(0, np.int64), np.zeros((0, 0))
    for k in range(times.size):
        t, state = grid_times[origins[k]], states[rows[k]]
        for i in range(ORBIT):
            state[i] = grid_states[origins[k], i]
        cell = math.floor((t + times[k]) / 2 / CELL) - first_cell
        for slot in range(min(levels.size, len(history))):
            history[slot, LEVEL] = levels[slot]
            for j in range(TERMS):
                history[slot, SERIES + j] = series[cell, slot, j] if 0 <= cell < series.shape[0] else 0.0
        status = propagate_interval(env, spacecraft, history, t, times[k] - t, state, no_slots, no_matrix, no_matrix)
        if status != OK:
            return status, times[k]
    return OK, 0.0


def propagate(
    env: Environment,
    spacecraft: Floats,
    t: float,
    state: ArrayLike,
    length: float,
    levels: ArrayLike = (),
    size: int = ORBIT,
) -> tuple[Floats, Floats]:
    """Return the GCRF state (6,) `length` seconds after `t`, and its STM (6, size).

    The first inputs stay at `levels`, and the others at zero. Column 6 + j of the STM is the partial by input j.
    """
    levels = np.array(levels, float)
    history = np.zeros((input_count(spacecraft), HISTORY))
    history[: levels.size, LEVEL] = levels
    if not ORBIT <= size <= ORBIT + len(history):  # compiled code checks no bounds
        raise ValueError(f"the STM can have from {ORBIT} to {ORBIT + len(history)} columns, not {size}")
    end, stm = np.array(state, float), np.empty((ORBIT, size))
    slots = np.arange(size - ORBIT, dtype=np.int64)
    status = propagate_interval(env, spacecraft, history, float(t), float(length), end, slots, stm, np.zeros((0, 0)))
    if status != OK:
        raise OrbitError(status, t + length)
    return end, stm
