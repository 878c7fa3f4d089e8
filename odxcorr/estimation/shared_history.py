"""The history of the parameters that a fleet shares, written in a finite number of unknowns q.

A measurement bias is given by its values at *knots*, in units of its sigma. Between two knots it is the Gauss-Markov
process's mean given both. Any subset of the knots is a Markov chain, so their prior information is tridiagonal, and
knots that no measurement touches can be left out exactly.

A force parameter is given by its value at time zero and by the white noise that drives it, which is expanded in `TERMS`
Legendre polynomials between each two knots, as `dynamics.process_noise` does within a step. These unknowns are
independent with unit variance, whatever the half-life and the space weather.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr.dynamics.process_noise import TERMS
from odxcorr.state_layout import GaussMarkov

GUESS_STEP = 120.0  # s


@dataclass(frozen=True)
class SharedProcess:
    """One shared parameter. A constant has one knot, and a bias that is drawn for each pass has one at each start."""

    label: str
    model: GaussMarkov
    drives_force: bool
    knots: Floats  # rising times
    resolution: float = math.inf  # s; where a bias's knots are further apart, what they miss counts as noise
    guess: Floats | None = None  # a force parameter at the multiples of `GUESS_STEP`, to linearise about

    @property
    def size(self) -> int:
        """The number of its unknowns."""
        return 1 + TERMS * (self.knots.size - 1) if self.drives_force else self.knots.size

    def bracket(self, times: Floats) -> tuple[Ints, Floats, Floats]:
        """Return a bias's knots (k, 2) about `times`, their weights (k, 2), and the variance (k,) that they leave."""
        before = np.maximum(np.searchsorted(self.knots, times, side="right") - 1, 0)
        after = np.minimum(before + 1, self.knots.size - 1)
        pairs, sigma, rate = np.column_stack([before, after]), self.model.sigma, self.model.rate
        if rate == 0:
            return pairs, np.tile([sigma, 0.0], (times.size, 1)), np.zeros(times.size)
        gaps = np.abs(self.knots[pairs] - times[:, None])
        gaps[before == after, 1] = np.inf
        decays, fresh = np.exp(-rate * gaps), -np.expm1(-2 * rate * gaps)
        whole = -np.expm1(-2 * rate * gaps.sum(axis=1))
        return pairs, sigma * decays * fresh[:, ::-1] / whole[:, None], sigma**2 * fresh.prod(axis=1) / whole


@dataclass(frozen=True)
class SharedHistory:
    """All shared parameters. The unknowns are numbered from 1, process by process; 0 stands for the constant term."""

    processes: Sequence[SharedProcess]

    @cached_property
    def firsts(self) -> Ints:
        """The number of each process's first unknown, and then one more than the last of all."""
        return np.cumsum([1, *(process.size for process in self.processes)], dtype=np.int64)

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each process's index, by its label."""
        return {process.label: number for number, process in enumerate(self.processes)}

    def add_prior(self, unknowns: Ints, information: Floats) -> None:
        """Add the prior information of some `unknowns` (k,), in rising order, to the lower triangle of a (k, k)."""
        ends = np.searchsorted(unknowns, self.firsts)
        for process, first, start, stop in zip(self.processes, self.firsts, ends, ends[1:], strict=False):
            rows = np.arange(start, stop)
            information[rows, rows] += 1.0
            if not process.drives_force and 0 < process.model.rate < math.inf:
                gaps = np.diff(process.knots[unknowns[rows] - first])
                decay, fresh = np.exp(-process.model.rate * gaps), -np.expm1(-2 * process.model.rate * gaps)
                information[rows[:-1], rows[:-1]] += decay**2 / fresh
                information[rows[1:], rows[1:]] += decay**2 / fresh
                information[rows[1:], rows[:-1]] -= decay / fresh
