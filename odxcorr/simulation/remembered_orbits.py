"""True orbits that are propagated once for all the points of a sweep that do not change them.

An orbit is known by a digest of everything that its propagation reads, so no point can get another's by mistake.
"""

import hashlib
import threading
from collections import OrderedDict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from odxcorr._support.arrays import Floats
from odxcorr._support.callback import NO_CALLBACK
from odxcorr.dynamics.forces.base import Environment
from odxcorr.dynamics.propagator import Forcing, Trajectory

_MOST_ORBITS = 16
_MOST_SAMPLES = 100_000  # of one orbit's states at the times asked for: 5 MB

_orbits: OrderedDict[bytes, Trajectory] = OrderedDict()
_lock = threading.Lock()  # a worker may have several threads


class _SampledOnce(Trajectory):
    """A trajectory that keeps its states at the times that were asked for, since the trackers will ask again."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._samples: dict[bytes, Floats] = {}
        self._sample_count = 0

    def at(self, times: ArrayLike) -> Floats:
        key = np.array(times, float).tobytes()
        if (states := self._samples.get(key)) is None:
            states = super().at(times)
            if self._sample_count + len(states) <= _MOST_SAMPLES:
                self._samples[key] = states
                self._sample_count += len(states)
        return states.copy()


def remembered_trajectory(
    env: Environment, spacecraft: Floats, forcing: Forcing, epoch: float, state: Floats, first: float, last: float
) -> Trajectory:
    """Return the `Trajectory` of these arguments, from memory if it is one of the latest."""
    arguments = env, spacecraft, forcing, epoch, state, first, last
    if env.custom_forces != NO_CALLBACK:  # no digest tells what the user's Python code does
        return Trajectory(*arguments)
    key = _digest((env, spacecraft, tuple(vars(forcing).values()), epoch, state, first, last))
    with _lock:
        known = _orbits.pop(key, None)
    trajectory = known or _SampledOnce(*arguments)
    with _lock:
        _orbits[key] = trajectory
        if len(_orbits) > _MOST_ORBITS:
            _orbits.popitem(last=False)
    return trajectory


def forget_trajectories() -> None:
    """Free the memory of this process's remembered orbits."""
    with _lock:
        _orbits.clear()


def _digest(value: Any) -> bytes:
    """Return the SHA-256 digest of a number, an array, or nested tuples of them."""
    if isinstance(value, tuple):
        return hashlib.sha256(b"".join(map(_digest, value))).digest()
    array = np.ascontiguousarray(value)
    digest = hashlib.sha256(f"{array.dtype} {array.shape}".encode())
    digest.update(array.data)
    return digest.digest()
