"""The estimate at any epoch of a run: from what the run stored, with as little filtering as gives the same answer."""

from collections.abc import Iterator
from dataclasses import astuple, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.restart import stored_origins, stored_prior, stored_reference, stored_rows, stored_seconds
from odxcorr.dynamics.joint_propagator import JointDynamics
from odxcorr.errors import InputError
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.estimation.problem import FilterOutput, FilterProblem
from odxcorr.io.stored_model import stored_config, with_any_orbits
from odxcorr.model.custom import Models
from odxcorr.pipeline.campaign import prepare
from odxcorr.scenario.arc import environment
from odxcorr.scenario.checkpoint import Checkpoint
from odxcorr.scenario.run_config import RunConfig
from odxcorr.scenario.stored import whole_model

# A covariance's entries are rounded to 1e-16 of the product of their sigmas. So along the smallest eigenvalue of its
# correlation matrix, the variance has a relative error of 1e-16 over that eigenvalue (Higham 2002, section 10.1).
_SMALLEST_EIGENVALUE = 1e-9
_SAME_INNOVATION = 0.02  # of its sigma


class FilterHistory:
    """A run's filter, after the run. `problem` is the one that it solved; its tables cover the times in `tabulated`."""

    def __init__(
        self,
        config: RunConfig,
        problem: FilterProblem,
        tabulated: tuple[float, float],
        estimate: xr.Dataset,
        residuals: xr.Dataset,
        prediction: xr.Dataset,
    ) -> None:
        self.config, self.start = config, problem.time
        self._problem, self._tabulated = problem, tabulated
        self._estimate, self._residuals = estimate, residuals
        self._stored_times = stored_seconds(config.system.clock, estimate.time)
        last = StateEstimate(self._stored_times[-1], estimate.state.values[-1], estimate.covariance_root.values)
        origins = [o for o in stored_origins(prediction, config.system.clock) if o.state.size == last.state.size]
        self._with_root = {snapshot.time: with_any_orbits(config, snapshot) for snapshot in (last, *origins)}

    @classmethod
    def reopen(
        cls, folder: Path, models: Models, estimate: xr.Dataset, residuals: xr.Dataset, prediction: xr.Dataset
    ) -> "FilterHistory":
        """Return the history of a run that was saved, from its datasets and the scenario in them."""
        config = stored_config(prediction, folder, partial(whole_model, models=models, simulated="truth" in estimate))
        system, covariance_only = config.system, bool(estimate.attrs["covariance_only"])
        if list(system.layout.labels) != estimate.parameter.values.tolist():
            raise InputError(f"{folder}: its scenario no longer gives the stored states. Run the scenario again.")
        rows = stored_rows(system, estimate, residuals)
        if not (prior := stored_prior(estimate, system.clock)):  # `_prior` works it out, if it is ever needed
            time, size = 0.0 if rows.time.size else stored_seconds(system.clock, estimate.time)[0], system.layout.size
            prior = StateEstimate(time, np.full(size, np.nan), np.full((size, size), np.nan))
        elif prior.time > 0:  # a resumed run sized its tables by these orbits too
            config = replace(config, checkpoint=Checkpoint(prior))
        problem = FilterProblem(
            system.dynamics(environment(config, prior.time, prior.time), estimate.acceleration_noise.values),
            prior.time,
            prior.state,
            prior.root,
            rows,
            config.gate,
            covariance_only,
            config.considered,
            stored_reference(estimate, system.clock),
        )
        return cls(config, problem, (prior.time, prior.time), estimate, residuals, prediction)

    @cached_property
    def _prior(self) -> StateEstimate:
        """What the filter began with. If an earlier version did not store it, it is what the scenario gives."""
        problem = self._problem
        if "prior_time" not in self._estimate:
            problem = prepare(self.config, problem.covariance_only).problem
        return with_any_orbits(self.config, StateEstimate(problem.time, problem.state, problem.root))

    def dynamics(self, first: float, last: float) -> JointDynamics:
        """Return the run's dynamics, with tables that cover two times."""
        if first < self._tabulated[0] or last > self._tabulated[1]:
            dynamics = self._problem.dynamics._replace(env=environment(self.config, first, last))
            self._problem, self._tabulated = replace(self._problem, dynamics=dynamics), (first, last)
        return self._problem.dynamics

    def estimates(self, until: Floats) -> list[StateEstimate]:
        """Return the estimate from the measurements up to each of these times. It holds at the last of those."""
        candidates = np.union1d(self._problem.rows.time, [self.start])
        epochs = candidates[np.maximum(np.searchsorted(candidates, until, side="right") - 1, 0)].tolist()
        found = dict(self._with_root)
        stretches: list[tuple[StateEstimate | None, list[float]]] = []  # where to filter from, and to which epochs
        for epoch in sorted(set(epochs) - found.keys()):
            start = self._nearest_start(epoch)
            if start and start.time == epoch:
                found[epoch] = start
            elif stretches and (start is None or start.time <= stretches[-1][1][-1]):
                stretches[-1][1].append(epoch)
            else:
                stretches.append((start, [epoch]))
        for start, goals in stretches:
            found.update(zip(goals, self._filter(start, goals), strict=True))
        return [found[epoch] for epoch in epochs]

    def _nearest_start(self, epoch: float) -> StateEstimate | None:
        """Return a stored estimate, at or shortly before `epoch`, that the filter can go on from. None is the prior."""
        count = int(np.searchsorted(self._stored_times, epoch, side="right"))
        return next(filter(None, map(self._as_start, self._worth_trying(count))), None)

    def _worth_trying(self, count: int) -> Iterator[int]:
        """Yield some of the first `count` stored epochs, latest first: ever further apart, and all that have a root."""
        spread = {count - 2**power for power in range(count.bit_length())}
        rooted = np.searchsorted(self._stored_times, list(self._with_root))
        yield from sorted(spread.union(rooted[rooted < count].tolist()), reverse=True)

    def _as_start(self, index: int) -> StateEstimate | None:
        """Return the filter's whole state at a stored epoch, if what was stored gives it."""
        time, state, nominal = float(self._stored_times[index]), self._estimate.state.values[index], None
        if self._problem.reference:
            nominal = self._problem.reference.at(np.array([time]))[0]
            if np.isnan(nominal).any():
                return None
        stored, covariance = self._with_root.get(time), self._estimate.covariance.values[index]
        if self.config.given:
            _, state, covariance, _ = astuple(with_any_orbits(self.config, StateEstimate(time, state, covariance)))
        is_this_pass = stored and np.array_equal(stored.state, state)  # an iterated span is solved by itself
        root = stored.root if stored and is_this_pass else _faithful_root(covariance)
        return None if root is None else StateEstimate(time, state, root, nominal)

    def _filter(self, start: StateEstimate | None, epochs: list[float]) -> list[StateEstimate]:
        """Filter the run's measurements from `start` on, for the estimate at each of the rising `epochs`."""
        times = self._problem.rows.time
        stop = (
            max(epochs[-1], times[0]) if times.size else epochs[-1]
        )  # so there is an innovation to check the prior by
        chosen = (times > (start.time if start else -np.inf)) & (times <= stop)
        self.dynamics(start.time if start else self.start, stop)
        problem = replace(self._problem, rows=self._problem.rows.select(chosen))
        start = start or self._prior
        problem = replace(problem, time=start.time, state=start.state, root=start.root)
        filtered = run_filter(problem, epochs, self._estimate.attrs["engine"], np.inf)
        if not _has_the_innovations(filtered.output, self._residuals.isel(measurement=chosen)):
            raise InputError(
                f"the estimate at {self.config.system.clock.text(epochs[-1])} was not stored, and filtering again does "
                "not give the run's innovations. Either a model or the Earth orientation table has changed, or an "
                "earlier version resumed or restarted this run without storing its prior. Run the scenario again."
            )
        return list(filtered.snapshots)


def _faithful_root(covariance: Floats) -> Floats | None:
    """Return the Cholesky factor of a covariance, or None if rounding has spoilt its small directions."""
    sigma = np.sqrt(np.abs(np.diagonal(covariance)))
    uncertain = np.ix_(sigma > 0, sigma > 0)
    correlation = covariance[uncertain] / np.outer(sigma, sigma)[uncertain]
    if not np.isfinite(covariance).all() or np.linalg.eigvalsh(correlation).min(initial=1) < _SMALLEST_EIGENVALUE:
        return None
    root = np.zeros(covariance.shape)
    root[uncertain] = np.linalg.cholesky(correlation)
    return sigma[:, None] * root


def _has_the_innovations(output: FilterOutput, residuals: xr.Dataset) -> bool:
    used, sigma = residuals.used.values, residuals.innovation_sigma.values
    differences = np.abs([output.innovation - residuals.innovation.values, output.innovation_sigma - sigma])
    return bool(np.all((differences <= _SAME_INNOVATION * sigma)[:, used | output.used]))
