"""Seeded random processes. Each source has its own stream, so changing one source redraws no other."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.kernel import kernel
from odxcorr.dynamics.density_error import storm_factors
from odxcorr.dynamics.forces.base import FIXED_INPUTS, RTN_ACCELERATION
from odxcorr.dynamics.process_noise import TERMS
from odxcorr.dynamics.propagator import Forcing
from odxcorr.dynamics.spatial_correlation import FRACTIONS, TO_POINTS
from odxcorr.dynamics.variational import CELL
from odxcorr.earth.atmosphere import NO_ACTIVITY, ActivityTable
from odxcorr.state_layout import GaussMarkov, Parameter

_SAMPLES = 8  # of a Gauss-Markov force in each grid cell
Mixing = Callable[
    [Floats], Floats
]  # gives the weights (times, objects, objects) of `spatial_correlation` at some times


def stream(seed: int, label: str) -> np.random.Generator:
    """Return the random stream of one source, which depends on the seed and the label alone."""
    return np.random.default_rng([seed, int.from_bytes(hashlib.sha256(label.encode()).digest()[:8], "little")])


@kernel
def _filter_shocks(value: float, gaps: Floats, rate: float, shocks: Floats) -> None:
    """Turn standard normal `shocks` into the unit Gauss-Markov process that follows `value` after each of `gaps`."""
    for k in range(gaps.size):
        decay = math.exp(-rate * gaps[k])
        value = decay * value + math.sqrt(1 - decay * decay) * shocks[k]
        shocks[k] = value


def gauss_markovs(
    model: GaussMarkov,
    seed: int,
    labels: Sequence[str],
    times: Floats,
    mixing: Mixing | None,
    activity: ActivityTable = NO_ACTIVITY,
) -> Floats:
    """Return realisations (labels, times) at sorted `times`, independent unless `mixing` correlates their noise.

    They are drawn outward from time zero, so a longer arc only adds to them.
    """

    def draw(suffix: str, at: Floats) -> Floats:
        shocks = np.array([stream(seed, label + suffix).standard_normal(at.size) for label in labels])
        if model.storm_ap < math.inf or model.forecast_factor:
            shocks *= np.sqrt(storm_factors(activity, at, model.storm_ap, model.forecast_factor))
        return np.einsum("tij,jt->it", mixing(at), shocks, order="C") if mixing else shocks

    origins = draw("", np.zeros(1))
    values = np.empty((len(labels), times.size))
    for side, rows in ((" after", np.flatnonzero(times >= 0)), (" before", np.flatnonzero(times < 0)[::-1])):
        values[:, rows] = origins
        if model.rate > 0 and rows.size:
            for origin, shocks, value in zip(origins[:, 0], draw(side, times[rows]), values, strict=True):
                _filter_shocks(origin, np.abs(np.diff(times[rows], prepend=0.0)), model.rate, shocks)
                value[rows] = shocks
    return model.mean + model.sigma * values


def gauss_markov(model: GaussMarkov, seed: int, label: str, times: Floats) -> Floats:
    """Return one realisation at sorted `times`."""
    return gauss_markovs(model, seed, [label], times, None)[0]


def _basis(fractions: Floats) -> Floats:
    """Return the orthonormal Legendre polynomials (k, TERMS) at these parts of a cell."""
    return np.polynomial.legendre.legvander(2 * fractions - 1, TERMS - 1) * np.sqrt(2 * np.arange(TERMS) + 1)


def _white_accelerations(seed: int, names: Sequence[str], cells: Ints, mixing: Mixing | None) -> Floats:
    """Return the standard normal Legendre terms (objects, cells, 3, TERMS) of white noise in R, T and N."""
    before = np.count_nonzero(cells < 0)
    terms = np.empty((len(names), cells.size, 3, TERMS))
    for i, name in enumerate(names):
        terms[i, :before] = stream(seed, f"{name}.acceleration before").standard_normal((before, 3, TERMS))[::-1]
        terms[i, before:] = stream(seed, f"{name}.acceleration after").standard_normal((cells.size - before, 3, TERMS))
    if mixing is None:
        return terms
    weights = mixing(((cells[:, None] + FRACTIONS) * CELL).ravel()).reshape(-1, TERMS, len(names), len(names))
    return np.einsum("cqij,jcaq->icaq", weights, terms) @ TO_POINTS


def draw_forcings(
    seed: int,
    names: Sequence[str],
    noise: Floats,
    drivers: Sequence[Mapping[int, Parameter]],
    arc: tuple[float, float],
    mixings: Mapping[int, Mixing],
    activity: ActivityTable,
) -> list[Forcing]:
    """Draw each object's white acceleration (`noise` in m2/s3), and the parameters that drive each of its inputs.

    `mixings` correlate an input between the objects; that of `RTN_ACCELERATION` is the white acceleration's.
    """
    first_cell = min(0, math.floor(arc[0] / CELL)) - 1
    cells = np.arange(first_cell, math.ceil(arc[1] / CELL) + 1)
    inputs = max(FIXED_INPUTS, *(max(parameters, default=0) + 1 for parameters in drivers))
    series = np.zeros((len(names), cells.size, inputs, TERMS))
    white = _white_accelerations(seed, names, cells, mixings.get(RTN_ACCELERATION))
    series[:, :, RTN_ACCELERATION : RTN_ACCELERATION + 3] = white * np.sqrt(noise / CELL)[:, None, :, None]

    # A Gauss-Markov parameter is sampled within each cell, and the series is its least-squares fit.
    fractions = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    times = ((cells[:, None] + fractions) * CELL).ravel()
    fit = np.linalg.pinv(_basis(fractions)).T
    for i, parameters in enumerate(drivers):
        for slot, parameter in parameters.items():
            if slot == RTN_ACCELERATION or slot not in mixings:
                samples = gauss_markovs(parameter.model, seed, [parameter.label], times, None, activity)[0]
                series[i, :, slot] += samples.reshape(-1, _SAMPLES) @ fit
            elif i == 0:  # a correlated input is drawn for all objects at once
                labels = [each[slot].label for each in drivers]
                samples = gauss_markovs(parameter.model, seed, labels, times, mixings[slot], activity)
                series[:, :, slot] += samples.reshape(len(names), -1, _SAMPLES) @ fit
    return [Forcing(np.zeros(inputs), object_series, first_cell) for object_series in series]


def input_at(forcing: Forcing, slot: int, times: Floats) -> Floats:
    """Return one input of a drawn forcing at these times."""
    cells, fractions = np.divmod(times / CELL, 1)
    return np.sum(forcing.series[cells.astype(int) - forcing.first_cell, slot] * _basis(fractions), axis=1)
