"""A fleet's run after the run: any few objects' joint covariance, from the stored factors."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from odxcorr import limits
from odxcorr._support.arrays import Floats
from odxcorr.datasets.factors import stored_solutions
from odxcorr.datasets.restart import stored_seconds
from odxcorr.errors import InputError
from odxcorr.io.stored_model import SAME_METRES, SAME_SIGMAS, stored_config
from odxcorr.model.custom import Models
from odxcorr.pipeline.fleet_estimate import FleetEstimate, FleetModel
from odxcorr.pipeline.joint_covariance import joint_covariance
from odxcorr.scenario.arc import environment
from odxcorr.scenario.run_config import RunConfig
from odxcorr.scenario.stored import whole_model
from odxcorr.state_layout import StateLayout


class FleetHistory:
    """The estimates that a fleet's run keeps: one for each span, at its last data."""

    def __init__(self, config: RunConfig, estimate: xr.Dataset, factors: xr.Dataset) -> None:
        self.config, self._noise = config, estimate.acceleration_noise.values
        solutions = stored_solutions(factors, config.system.clock)
        order = np.argsort(config.cutoffs, kind="stable")
        self._solutions, self._cutoffs = [solutions[s] for s in order], config.cutoffs[order]
        self._next_data = np.full(order.size, np.inf)
        known = ~np.isnat(factors.next_data.values[order])
        self._next_data[known] = stored_seconds(config.system.clock, factors.next_data[order[known]])

    @classmethod
    def reopen(
        cls, folder: Path, models: Models, estimate: xr.Dataset, prediction: xr.Dataset, factors: xr.Dataset
    ) -> "FleetHistory":
        """Return the history of a run that was saved, from its datasets and the scenario in them."""
        config = stored_config(prediction, folder, partial(whole_model, models=models, simulated="truth" in estimate))
        if list(config.system.layout.labels) != estimate.parameter.values.tolist():
            raise InputError(f"{folder}: its scenario no longer gives the stored states. Run the scenario again.")
        history = cls(config, estimate, factors)
        if config.system.forces.custom and not history._predicts_the_same(prediction):
            raise InputError(
                f"{folder}: its scenario no longer gives the stored prediction. A ForceModel has changed since the "
                "run. Restore it, or run the scenario again."
            )
        return history

    def _predicts_the_same(self, prediction: xr.Dataset) -> bool:
        """Tell whether the objects with a user's force, which no digest covers, end where the run predicted them."""
        final = prediction.isel(span=np.argmin(prediction.span.values), time=-1)
        stop = stored_seconds(self.config.system.clock, final.time)
        estimate = self.estimates(np.inf, stop)[-1]
        for index in (estimate.model.places[name] for name in self.config.system.forces.custom):
            error = np.linalg.norm(estimate.path(index, stop).states[0, 0, :3] - final.state.values[index, :3])
            if error > SAME_SIGMAS * np.linalg.norm(final.position_sigma.values[index]) + SAME_METRES:
                return False
        return True

    def estimates(self, cutoff: float, seconds: Floats) -> list[FleetEstimate]:
        """Return the estimates of the spans up to `cutoff`, in order of time, with tables that reach `seconds`."""
        solutions = [solution for solution, end in zip(self._solutions, self._cutoffs, strict=True) if end <= cutoff]
        times = [*(solution.time for solution in solutions), seconds.min(), seconds.max()]
        model = FleetModel(self.config, environment(self.config, min(times), max(times)), self._noise)
        return [FleetEstimate(model, solution) for solution in solutions]

    def covariance_at(self, seconds: Floats, cutoff: float, frame: str, shown: StateLayout) -> xr.Dataset:
        """Return the dataset of `Result.covariance_at`, for the objects of `shown`."""
        count, size = len(shown.objects), shown.size
        if count > limits.OBJECTS or size > limits.STATES or 16 * seconds.size * size**2 > limits.RESULT_BYTES:
            raise InputError(
                f"objects: the joint covariance of {count} objects, with {size} states, at {seconds.size} times is "
                "past the limit on size. Name fewer, as in objects=['A', 'B'], or give fewer times."
            )
        estimates = self.estimates(cutoff, seconds)
        chosen = [self._holding_at(estimates, time, cutoff) for time in seconds.tolist()]
        model = estimates[0].model
        part = model.part([model.places[name] for name in shown.objects])
        for k in set(chosen):
            if lost := [name for name in shown.objects if estimates[k].is_lost(model.places[name])]:
                raise InputError(f"objects: {lost[0]} has no estimate, as the run's warnings say. Leave it out.")
        dense = {k: estimates[k].of(part, biases=True) for k in set(chosen)}
        dynamics = dense[chosen[0]].dynamics
        return joint_covariance(part, dynamics, [dense[k].snapshot for k in chosen], seconds, frame, shown)

    def _holding_at(self, estimates: list[FleetEstimate], time: float, cutoff: float) -> int:
        """Return which of the estimates has all the measurements up to `time` and `cutoff`, and no later one."""
        for k in reversed(range(len(estimates))):
            if estimates[k].solution.data_end <= min(time, cutoff) < self._next_data[k]:
                return k
        text, last = self.config.system.clock.text, estimates[-1].solution.data_end
        if time < last:
            cause, advice = (
                f"is before the last data, at {text(last, 3)}",
                "a `span` that ends earlier, or a later time",
            )
        else:
            cause, advice = "comes after measurements that no span uses", "a `span`, or run with a shorter one"
        raise InputError(
            f"times: {text(time)} {cause}, and the fleet engine keeps only each span's last estimate. Choose {advice}."
        )
