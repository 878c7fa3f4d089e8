"""Seeded random processes. Each source has its own stream, so changing one source redraws no other."""

import hashlib
import math
from collections.abc import Mapping

import numpy as np

from odxcorr.arrays import Floats
from odxcorr.dynamics.forces.nodes import INPUTS, PUSH
from odxcorr.dynamics.leg import CELL, TERMS
from odxcorr.dynamics.trajectory import Forcing
from odxcorr.kernel import kernel
from odxcorr.parameters import Parameter, Uncertain

_SAMPLES = 8  # of a Gauss-Markov force in each grid cell


def stream(seed: int, label: str) -> np.random.Generator:
    return np.random.default_rng([seed, int.from_bytes(hashlib.sha256(label.encode()).digest()[:8], "little")])


@kernel
def _relax(first: float, gaps: Floats, rate: float, shocks: Floats) -> None:
    """Turn unit `shocks` into the unit Gauss-Markov process that follows `first` after each of `gaps`."""
    for k in range(gaps.size):
        kept = math.exp(-rate * gaps[k])
        first = shocks[k] = kept * first + math.sqrt(1 - kept * kept) * shocks[k]


def gauss_markov(model: Uncertain, seed: int, label: str, times: Floats) -> Floats:
    """Return a realisation at sorted `times`. It is drawn outward from time zero, so a longer arc only adds to it."""
    origin, values = stream(seed, label).standard_normal(), np.empty(times.size)
    for side, rows in (("after", np.flatnonzero(times >= 0)), ("before", np.flatnonzero(times < 0)[::-1])):
        shocks = np.full(rows.size, origin)
        if model.rate > 0 and rows.size:
            shocks = stream(seed, f"{label} {side}").standard_normal(rows.size)
            _relax(origin, np.abs(np.diff(times[rows], prepend=0.0)), model.rate, shocks)
        values[rows] = shocks
    return model.mean + model.sigma * values


def _basis(fractions: Floats) -> Floats:
    return np.polynomial.legendre.legvander(2 * fractions - 1, TERMS - 1) * np.sqrt(2 * np.arange(TERMS) + 1)


def draw_forcing(
    seed: int, name: str, noise: Floats, drivers: Mapping[int, Parameter], first: float, last: float
) -> Forcing:
    """Draw an object's white acceleration (`noise` in m2/s3), and the parameters that drive each of its inputs."""
    before, after = 1 - min(0, math.floor(first / CELL)), math.ceil(last / CELL) + 1
    series = np.zeros((before + after, INPUTS, TERMS))
    early = stream(seed, f"{name}.acceleration before").standard_normal((before, 3, TERMS))[::-1]
    late = stream(seed, f"{name}.acceleration after").standard_normal((after, 3, TERMS))
    series[:, PUSH:] = np.concatenate([early, late]) * np.sqrt(noise / CELL)[:, None]
    fractions = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    times = (np.arange(-before, after)[:, None] + fractions) * CELL
    for slot, parameter in drivers.items():
        samples = gauss_markov(parameter.model, seed, parameter.label, times.ravel())
        series[:, slot] += samples.reshape(times.shape) @ np.linalg.pinv(_basis(fractions)).T
    return Forcing(np.zeros(INPUTS), series, -before)


def input_at(forcing: Forcing, slot: int, times: Floats) -> Floats:
    """Return one input of a drawn forcing at these times."""
    cells, fractions = np.divmod(times / CELL, 1)
    return np.sum(forcing.series[cells.astype(int) - forcing.first_cell, slot] * _basis(fractions), axis=1)
