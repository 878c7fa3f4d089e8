"""The whole model: forces, objects and trackers, and the joint state that they imply.

The simulated truth and the filter are both built from a `System`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odxcorr.arrays import Floats
from odxcorr.dynamics.forces.nodes import DENSITY, DRAG, INPUTS, SOLAR_PRESSURE, Environment
from odxcorr.dynamics.joint import Motion
from odxcorr.dynamics.model import Forces, Spacecraft
from odxcorr.dynamics.trajectory import Forcing
from odxcorr.earth.frames import horizon_axes
from odxcorr.earth.time import Clock
from odxcorr.parameters import Layout, Parameter
from odxcorr.tracking.measurements.base import COUNTED
from odxcorr.tracking.measurements.catalogue import BY_NAME, TYPES, Rows
from odxcorr.tracking.measurements.ranging import RANGE
from odxcorr.tracking.trackers import Observations, Tracker


@dataclass(frozen=True)
class System:
    clock: Clock
    forces: Forces
    objects: Sequence[Spacecraft]
    trackers: Sequence[Tracker]

    def drivers(self, index: int) -> dict[int, Parameter]:
        """Return the parameters that drive an object, by the force input that each feeds."""
        craft = self.objects[index]
        candidates = {
            DRAG: (f"{craft.name}.drag", craft.name, craft.drag_error),
            SOLAR_PRESSURE: (f"{craft.name}.solar_pressure", craft.name, craft.solar_pressure_error),
            DENSITY: ("density", "atmosphere", self.forces.density_error),
        }
        return {
            slot: Parameter(label, owner, "1", model) for slot, (label, owner, model) in candidates.items() if model
        }

    def biases(self, tracker: Tracker) -> dict[str, Parameter]:
        """Return a tracker's biases, by the name of the measurement type."""
        return {
            name: Parameter(f"{tracker.name}.{name}_bias", tracker.name, BY_NAME[name].unit, channel.bias)
            for name, channel in tracker.channels.items()
            if channel.bias and tracker.enabled
        }

    def transponder(self, craft: Spacecraft) -> Parameter | None:
        model = craft.transponder_bias
        return Parameter(f"{craft.name}.transponder_bias", craft.name, "m", model) if model else None

    @cached_property
    def layout(self) -> Layout:
        drivers = dict.fromkeys(p for index in range(len(self.objects)) for p in self.drivers(index).values())
        biases = [bias for tracker in self.trackers for bias in self.biases(tracker).values()]
        biases += filter(None, map(self.transponder, self.objects))
        names = [craft.name for craft in self.objects]
        return Layout(names, sorted(drivers, key=lambda p: p.label == "density"), biases)

    def steady_forcing(self, index: int) -> Forcing:
        """Return the forcing of an object with every parameter at its mean."""
        drivers = self.drivers(index)
        return Forcing.steady([drivers[slot].model.mean if slot in drivers else 0.0 for slot in range(INPUTS)])

    def motion(self, env: Environment, acceleration_noise: Floats) -> Motion:
        """Pack the dynamics, given each object's `acceleration_noise` (objects, 3)."""
        count, layout = len(self.objects), self.layout
        drivers = [self.drivers(index) for index in range(count)]
        inputs = max((slot + 1 for own in drivers for slot in own), default=0)
        local, noise = np.full((count, 6 + inputs), -1, np.int64), np.zeros((count, 3 + inputs))
        local[:, :6], noise[:, :3] = np.arange(6 * count).reshape(count, 6), np.sqrt(acceleration_noise)
        for index, own in enumerate(drivers):
            for slot, parameter in own.items():
                local[index, 6 + slot] = layout.find(parameter.label)
                noise[index, 3 + slot] = parameter.model.sigma * np.sqrt(2 * parameter.model.rate)
        shared = np.arange(3 + inputs) == 3 + DENSITY
        bodies = np.array([craft.body(self.forces) for craft in self.objects])
        return Motion(env, bodies, local, noise, shared, *(layout.column(key) for key in ("mean", "sigma", "rate")))

    def rows(self, observations: Observations) -> Rows:
        """Pack measurements with their noise and with the states that they depend on."""
        shape = len(self.trackers), len(TYPES)
        noise, bias, sites = np.zeros(shape), np.full(shape, -1, np.int64), np.zeros((len(self.trackers), 4, 3))
        for index, tracker in enumerate(self.trackers):
            for name, channel in tracker.channels.items():
                noise[index, BY_NAME[name].kind] = channel.noise
            for name, parameter in self.biases(tracker).items():
                bias[index, BY_NAME[name].kind] = self.layout.find(parameter.label)
            if tracker.site is not None:
                sites[index] = [tracker.site, *horizon_axes(tracker.site)]
        transponders = np.array([self.layout.find(p.label) if p else -1 for p in map(self.transponder, self.objects)])
        o = observations
        own = np.where(o.kind == RANGE.kind, transponders[o.target], -1)
        columns = np.column_stack([6 * o.target, np.maximum(6 * o.observer, -1), bias[o.tracker, o.kind], own])
        mode = o.mode | COUNTED * np.array([tracker.counted for tracker in self.trackers], np.int64)[o.tracker]
        modulus = np.where(np.array([measurement.wraps for measurement in TYPES])[o.kind], 2 * np.pi, o.modulus)
        field = self.forces.field
        oblateness = -np.sqrt(5) * field.coefficients[2, 0].real * field.radius**2 if self.forces.degree > 1 else 0.0
        measured = o.time, o.kind, o.value, noise[o.tracker, o.kind], o.tracker, columns.astype(np.int64), sites
        return Rows(*measured, mode, o.interval, modulus, float(oblateness))
