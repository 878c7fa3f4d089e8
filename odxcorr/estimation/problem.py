"""What every filter engine takes and gives: the problem, the schedule of its epochs, and the arrays for its output."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr.dynamics.joint_propagator import JointDynamics
from odxcorr.tracking.measurements.packed import PARAMETERS, SITE_SHAPE, PackedMeasurements, row_length


class FilterSchedule(NamedTuple):
    """At epoch e the filter propagates to `times[e]`, takes the measurements `first[e]:first[e + 1]`, and stores."""

    times: Floats
    first: Ints
    covariance_slot: Ints  # where in `FilterOutput.covariances` each epoch's goes; -1 stores nothing
    root_slot: Ints  # likewise, in `FilterOutput.roots`
    reference: Floats  # (epochs, n): as `Reference.states`; with no rows, the filter is an EKF


class FilterOutput(NamedTuple):
    """The results for n states and m measurements, which an engine fills in."""

    states: Floats  # (epochs, n): the estimate after each epoch's updates
    nominal: Floats  # (epochs, n): about which the next interval is linearised; `states` itself without a reference
    covariances: Floats  # (slots, n, n)
    roots: Floats  # (slots, k, k): the top left of the lower triangular root
    innovation: Floats  # (m,): measured minus predicted, before the measurement's update
    innovation_sigma: Floats  # (m,)
    residual: Floats  # (m,): measured minus predicted, after all the updates of its epoch
    second_order_sigma: Floats  # (m,): the floor that underweighting puts on the noise
    curvature: Floats  # (m,): the `orbit_curvature` of its objects, before the epoch's updates
    used: Bools  # (m,): it passed the gate
    # The record of each update: the sparse row H and the gain K. The last row is scratch, and without a record the
    # only one.
    columns: Ints  # (m + 1, row_length)
    partials: Floats  # (m + 1, row_length)
    gains: Floats  # (m + 1, n)


@dataclass(frozen=True)
class Reference:
    """A trajectory to linearise about, in place of the estimate (Tapley, Schutz and Born 2004, section 4.7).

    It need not be continuous: at each of `times` the nominal state jumps to `states`, but for entries that are NaN.
    """

    times: Floats  # (k,), rising from `FilterProblem.time`
    states: Floats  # (k, n)

    def at(self, times: Floats) -> Floats:
        """Return the states at `times`, and NaN where there are none."""
        rows = np.minimum(np.searchsorted(self.times, times), self.times.size - 1)
        return np.where((self.times[rows] == times)[:, None], self.states[rows], np.nan)


@dataclass(frozen=True)
class FilterProblem:
    """The model, the prior at `time`, and the measurements in order of time."""

    dynamics: JointDynamics
    time: float
    state: Floats  # (n,)
    root: Floats  # (n, n): a square root of the prior covariance
    rows: PackedMeasurements
    gate: float = np.inf  # a measurement whose innovation is more sigmas than this is rejected
    covariance_only: bool = False  # take every innovation as zero
    considered: Sequence[int] = ()  # consider states: their uncertainty counts, but they are not estimated
    reference: Reference | None = None

    @property
    def nominal(self) -> Floats:
        """The state about which the first interval is linearised."""
        if self.reference is None:
            return self.state
        first = self.reference.at(np.array([self.time]))[0]
        return np.where(np.isnan(first), self.state, first)


def make_schedule(times: Floats, problem: FilterProblem, covariances: Bools, roots: Bools) -> FilterSchedule:
    """Return the schedule of these epochs, which must include every measurement's. The masks say what to store."""
    rows = problem.rows
    reference = problem.reference.at(times) if problem.reference else np.zeros((0, problem.state.size))
    first = np.append(np.searchsorted(rows.time, times), rows.time.size).astype(np.int64)
    covariance_slot, root_slot = (
        np.where(mask, np.cumsum(mask) - 1, -1).astype(np.int64) for mask in (covariances, roots)
    )
    return FilterSchedule(np.array(times, float), first, covariance_slot, root_slot, reference)


def make_output(problem: FilterProblem, schedule: FilterSchedule, root_size: int, record: bool = False) -> FilterOutput:
    """Allocate the output. With `record`, it has room for every update's partials and gain."""
    size, count = problem.state.size, problem.rows.time.size
    record_rows = count + 1 if record else 1
    states = np.empty((schedule.times.size, size))
    return FilterOutput(
        states=states,
        nominal=states.copy() if problem.reference else states,
        covariances=np.empty((np.count_nonzero(schedule.covariance_slot >= 0), size, size)),
        roots=np.empty((np.count_nonzero(schedule.root_slot >= 0), root_size, root_size)),
        innovation=np.zeros(count),
        innovation_sigma=np.zeros(count),
        residual=np.zeros(count),
        second_order_sigma=np.zeros(count),
        curvature=np.zeros(count),
        used=np.zeros(count, bool),
        columns=np.zeros((record_rows, row_length(problem.rows)), np.int64),
        partials=np.zeros((record_rows, row_length(problem.rows))),
        gains=np.zeros((record_rows, size)),
    )


def no_measurements() -> PackedMeasurements:
    """Return no measurements, with which the filter only predicts."""
    ints, floats = np.zeros(0, np.int64), np.zeros(0)
    return PackedMeasurements(
        time=floats,
        kind=ints,
        value=floats,
        noise=floats,
        tracker=ints,
        target=ints,
        columns=np.zeros((0, PARAMETERS), np.int64),
        sites=np.zeros((0, *SITE_SHAPE)),
        mode=ints,
        interval=floats,
        modulus=floats,
        oblateness=0.0,
        renew=np.zeros(0, bool),
        offset=floats,
    )
