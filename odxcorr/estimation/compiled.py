"""The default engine: the square-root filter, with its whole loop compiled."""

import math
from collections.abc import Iterator

import numpy as np

from odxcorr.arrays import Ints
from odxcorr.dynamics.joint import Motion, blank_step, take_step
from odxcorr.dynamics.stepping import FINE
from odxcorr.dynamics.trajectory import OrbitError
from odxcorr.estimation.belief import (
    Belief,
    absorb,
    apply_step,
    make_belief,
    project,
    release_bias,
    release_object,
    renew_bias,
    write_covariance,
    write_root,
)
from odxcorr.estimation.events import Events, Output, Problem
from odxcorr.kernel import kernel
from odxcorr.tracking.measurements.catalogue import Rows, difference, predict
from odxcorr.tracking.measurements.curvature import bending_noise

_WORK_PER_CALL = 20_000_000  # in states squared times events: a fraction of a second, so that Ctrl-C is heard


def run_events(problem: Problem, events: Events, output: Output) -> Iterator[int]:
    """Fill `output`, yielding now and then how many events are done."""
    belief, t = make_belief(problem.motion, problem.state, problem.root), float(problem.time)
    chunk = 1 + _WORK_PER_CALL // (problem.state.size**2 + 2000)
    settings = float(problem.gate), problem.covariance_only, np.array(problem.considered, np.int64)
    for begin in range(0, events.times.size, chunk):
        end = min(begin + chunk, events.times.size)
        t, status, culprit = _run(problem.motion, problem.rows, *settings, events, begin, end, t, belief, output)
        if status != FINE:
            raise OrbitError(status, t, culprit)
        yield end


@kernel
def _run(
    motion: Motion,
    rows: Rows,
    gate: float,
    covariance_only: bool,
    considered: Ints,
    events: Events,
    begin: int,
    end: int,
    t: float,
    belief: Belief,
    output: Output,
) -> tuple[float, int, int]:
    sky, mu, step = motion.env.sky, motion.env.gravity.mu, blank_step(motion, end >= begin)
    f, last = np.empty(belief.root.shape[1]), len(output.gains) - 1
    for e in range(begin, end):
        while t != events.times[e]:
            t, status, culprit = take_step(motion, belief.state, t, events.times[e], step)
            if status != FINE:
                return t, status, culprit
            apply_step(motion, step, belief)
        for k in range(events.first[e], events.first[e + 1]):
            if rows.renew[k]:
                renew_bias(motion, belief, rows.columns[k, 2])
        for k in range(events.first[e], events.first[e + 1]):
            columns = output.columns[min(k, last)]
            partials = output.partials[min(k, last)]
            gains = output.gains[min(k, last)]
            for i in range(2):
                if rows.columns[k, i] >= 0:
                    release_object(motion, belief, rows.columns[k, i] // 6)
            for column in rows.columns[k, 2:]:
                if column >= 0:
                    release_bias(belief, column)
            predicted = predict(sky, mu, rows, k, belief.state, columns, partials)
            innovation = 0.0 if covariance_only else difference(rows, k, predicted)
            output.bending[k] = bending_noise(sky, rows, k, belief.state, belief.root, belief.width[0])
            noise = rows.noise[k] if covariance_only else max(rows.noise[k], output.bending[k])
            variance = project(belief, columns, partials, f) + noise**2
            output.innovation[k], output.innovation_sigma[k] = innovation, math.sqrt(variance)
            output.used[k] = abs(innovation) / math.sqrt(variance) <= gate
            if output.used[k]:
                absorb(belief, f, variance, noise, innovation, considered, gains)
        if not covariance_only:
            for k in range(events.first[e], events.first[e + 1]):
                predicted = predict(sky, mu, rows, k, belief.state, output.columns[last], output.partials[last])
                output.residual[k] = difference(rows, k, predicted)
        for i in range(belief.state.size):
            output.states[e, i] = belief.state[i]
        if events.covariance_slot[e] >= 0:
            write_covariance(motion, belief, output.covariances[events.covariance_slot[e]])
        if events.root_slot[e] >= 0:
            write_root(motion, belief, output.roots[events.root_slot[e]])
    return t, FINE, 0
