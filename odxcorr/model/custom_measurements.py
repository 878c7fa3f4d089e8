"""Evaluating the user's own measurement models, for the filter's kernels and for a simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from odxcorr._support.arrays import Bools, Floats
from odxcorr.earth.tables import EarthTables, gcrf_to_itrf
from odxcorr.state_layout import ORBIT
from odxcorr.tracking.custom_measurement import LocalModel, MeasurementContext
from odxcorr.tracking.measurements import custom
from odxcorr.tracking.measurements.base import Platform

if TYPE_CHECKING:
    from odxcorr.model.system import System


@dataclass(frozen=True)
class CustomMeasurements:
    """Answers the requests of `measurements.custom`."""

    system: "System"
    _checked: set[tuple[int, int]] = field(default_factory=set)  # the kinds and trackers whose partials were checked

    @cached_property
    def _sites(self) -> Mapping[str, Floats]:
        return {tracker.name: tracker.site for tracker in self.system.trackers if tracker.site is not None}

    def _context(self, index: int, target: int, time: float, rotation: Floats, spin: Floats) -> MeasurementContext:
        names = self.system.trackers[index].name, self.system.objects[target].name
        return MeasurementContext(self.system.clock.utc([time])[0], *names, rotation, spin, self._sites)

    def _local(self, kind: int, index: int, context: MeasurementContext, states: Floats, free: int) -> LocalModel:
        model = self.system.measurement_models[kind - custom.FIRST_CUSTOM_KIND]
        return LocalModel(model, context, states, self.system.trackers[index].platform is Platform.RECEIVER, free)

    def __call__(self, request: Floats) -> Floats:
        kind, index, target = (int(request[place]) for place in (custom.KIND, custom.TRACKER, custom.OBJECT))
        rotation, spin = request[custom.ROTATION : custom.SPIN].reshape(3, 3), request[custom.SPIN : custom.STATES]
        context = self._context(index, target, request[custom.TIME], rotation, spin)
        free = 2 * ORBIT if request[custom.MOVES] else ORBIT
        local = self._local(kind, index, context, request[custom.STATES : custom.COVARIANCE], free)
        if request.size > custom.COVARIANCE:
            covariance = request[custom.COVARIANCE :].reshape(2 * ORBIT, 2 * ORBIT)
            return np.array([local.second_order_sigma(covariance, request[custom.NOISE])])
        value = local.value(local.states)
        if local.model.partials and (kind, index) not in self._checked:
            local.check_partials()
            self._checked.add((kind, index))
        return np.concatenate([[value], local.partials()])

    def visible(self, tables: EarthTables, kind: int, index: int, target: int, times: Floats, orbits: Floats) -> Bools:
        """Return which measurements a type allows. `orbits` (k, 12) are the target's and a crosslink's other end's."""
        allowed, tracker = np.ones(times.size, bool), self.system.trackers[index]
        if kind < custom.FIRST_CUSTOM_KIND:
            return allowed
        for k, (time, states) in enumerate(zip(times, orbits.copy(), strict=True)):
            rotation = np.empty((3, 3))
            spin = np.array(gcrf_to_itrf(tables, time, rotation))
            context = self._context(index, target, time, rotation, spin)
            if tracker.platform is Platform.STATION:
                states[ORBIT:] = context.station(tracker.name)
            allowed[k] = self._local(kind, index, context, states, ORBIT).is_visible()
        return allowed
