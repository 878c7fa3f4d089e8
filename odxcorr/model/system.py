"""The whole model: forces, objects and trackers, and the joint state that they imply.

The simulated truth and the filter are both built from a `System`.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.dynamics.density_error import GLOBAL, storm_factor
from odxcorr.dynamics.force_model import Forces, Spacecraft
from odxcorr.dynamics.forces.base import DENSITY, FIXED_INPUTS, Environment
from odxcorr.dynamics.joint_propagator import JointDynamics
from odxcorr.dynamics.parameter_blocks import parameter_blocks
from odxcorr.dynamics.process_noise import WHITE_ACCELERATIONS
from odxcorr.dynamics.propagator import Forcing
from odxcorr.earth.time import Clock
from odxcorr.model.joint_prior import JointPrior
from odxcorr.model.measurement_packing import MeasurementPacker
from odxcorr.state_layout import ORBIT, GaussMarkov, Parameter, StateLayout
from odxcorr.tracking.custom_measurement import MeasurementModel, type_of
from odxcorr.tracking.measurements.base import MeasurementType
from odxcorr.tracking.measurements.packed import PackedMeasurements
from odxcorr.tracking.measurements.registry import TYPES
from odxcorr.tracking.measurements.station import ERRORS
from odxcorr.tracking.trackers import Measurements, Tracker

ATMOSPHERE = "atmosphere"  # the owner of the shared density


@dataclass(frozen=True)
class System:
    clock: Clock
    forces: Forces
    objects: Sequence[Spacecraft]
    trackers: Sequence[Tracker]
    separate: bool = False  # each object has a filter of its own, and so its own copy of all that is shared
    ignored: Collection[str] = ()  # labels of the parameters that are held at their means
    joint_prior: JointPrior | None = None  # it goes over the priors of the states that it covers
    # Objects outside the model, from which orbits within it are placed. `RelativeState.other` counts on into these.
    references: Sequence[Spacecraft] = ()
    # When each pass begins, by the station's name, where that follows from more objects than the model has.
    fixed_passes: Mapping[str, Floats] = field(default_factory=dict)

    def pass_starts(self, index: int, measurements: Measurements) -> Floats:
        """Return the times at which a tracker's `per_pass` biases are drawn anew."""
        tracker = self.trackers[index]
        if tracker.name in self.fixed_passes:
            return self.fixed_passes[tracker.name]
        return tracker.passes(measurements.time[measurements.tracker == index])[:, 0]

    def with_references(self) -> "System":
        """Return the model of the orbits alone, with its `references` as objects after its own."""
        if not self.references:
            return self
        return replace(self, objects=[*self.objects, *self.references], references=(), trackers=())

    @cached_property
    def measurement_models(self) -> list[MeasurementModel]:
        """The user's own models that any tracker measures, by name."""
        models = {name: c.model for tracker in self.trackers for name, c in tracker.channels.items() if c.model}
        return [models[name] for name in sorted(models)]

    @cached_property
    def custom_types(self) -> list[MeasurementType]:
        return [type_of(model) for model in self.measurement_models]

    @property
    def custom_names(self) -> set[str]:
        """The names of all the user's own models that it uses."""
        forces = {force.name for forces in self.forces.custom.values() for force in forces}
        return forces | {model.name for model in self.measurement_models}

    @property
    def types(self) -> list[MeasurementType]:
        """The measurement types by their kind: the registered ones, and then the user's own."""
        return [*TYPES, *self.custom_types]

    @cached_property
    def kinds(self) -> dict[str, int]:
        return {measurement_type.name: kind for kind, measurement_type in enumerate(self.types)}

    @cached_property
    def measurement_noise(self) -> Floats:
        """The sigma (trackers, types) of the white noise, and zero for a type that a tracker does not measure."""
        noise = np.zeros((len(self.trackers), len(self.types)))
        for index, tracker in enumerate(self.trackers):
            for name, channel in tracker.channels.items():
                noise[index, self.kinds[name]] = channel.noise
        return noise

    def _parameter(self, owner: str, name: str, unit: str, model: GaussMarkov, user: int = -1) -> Parameter:
        """Return a labelled parameter. If objects share it, `user` is the one that asks, and may get a copy."""
        label = name if owner == ATMOSPHERE else f"{owner}.{name}"
        if label in self.ignored:
            model = replace(model, sigma=0.0)
        if self.separate and user >= 0:
            return Parameter(f"{label}@{self.objects[user].name}", owner, unit, model, label)
        return Parameter(label, owner, unit, model)

    def drivers(self, index: int) -> dict[int, Parameter]:
        """Return an object's force parameters, by the force input that each feeds."""
        craft, parameters = self.objects[index], {}
        for block in parameter_blocks(craft, self.forces):
            for slot, (name, model) in enumerate(block.models.items(), block.first_slot):
                if block.shared:
                    parameters[slot] = self._parameter(ATMOSPHERE, name, block.unit, model, index)
                elif slot == DENSITY:  # each object has its own, but they stand for the one atmosphere's
                    parameters[slot] = replace(self._parameter(craft.name, name, block.unit, model), copy_of=name)
                else:
                    parameters[slot] = self._parameter(craft.name, name, block.unit, model)
        return parameters

    def biases(self, tracker: Tracker, target: int = -1) -> dict[str, Parameter]:
        """Return a tracker's biases in measurements of a target, by the name of the measurement type or the error."""
        if not tracker.enabled:
            return {}
        user = -1 if tracker.site is None else target
        measurement_biases = {
            name: self._parameter(tracker.name, f"{name}_bias", self.types[self.kinds[name]].unit, channel.bias, user)
            for name, channel in tracker.channels.items()
            if channel.bias
        }
        station_errors = {
            name: self._parameter(tracker.name, name, ERRORS[name], model, user)
            for name, model in tracker.errors.items()
        }
        return measurement_biases | station_errors

    def transponder(self, craft: Spacecraft) -> Parameter | None:
        model = craft.transponder_bias
        return self._parameter(craft.name, "transponder_bias", "m", model) if model else None

    @cached_property
    def layout(self) -> StateLayout:
        drivers = dict.fromkeys(p for index in range(len(self.objects)) for p in self.drivers(index).values())
        users = [(t, target) for t in self.trackers for target in (t.targets if self.separate else t.targets[:1])]
        biases = [p for tracker, target in users for p in self.biases(tracker, target).values()]
        biases += filter(None, map(self.transponder, self.objects))
        names = [craft.name for craft in self.objects]
        return StateLayout(names, sorted(drivers, key=lambda p: p.owner == ATMOSPHERE), list(dict.fromkeys(biases)))

    @property
    def density_changes(self) -> bool:
        """Whether noise drives any part of the density's error."""
        parts = [self.forces.density_error, *(p.model for p in self.layout.drivers if p.owner == ATMOSPHERE)]
        return any(part and part.sigma and part.rate for part in parts)

    def global_densities(self, index: int) -> list[int]:
        """Return the states of the density's error that an object feels alike everywhere: changing, and lasting."""
        slots = [DENSITY, FIXED_INPUTS + GLOBAL] if self.forces.density_components.lasting else [DENSITY]
        return [self.layout.find(self.drivers(index)[slot].label) for slot in slots]

    def steady_forcing(self, index: int) -> Forcing:
        """Return the forcing of an object with every parameter at its mean."""
        drivers = self.drivers(index)
        return Forcing.steady(
            [drivers[slot].model.mean if slot in drivers else 0.0 for slot in range(self.forces.inputs)]
        )

    def steady_sigmas(self, env: Environment, time: float = 0.0) -> Floats:
        """Return each parameter's steady sigma (n,) in the space weather at a time, and zero for the orbits."""
        models = [parameter.model for parameter in self.layout.parameters]
        factors = [storm_factor(env.activity, float(time), model.storm_ap, model.forecast_factor) for model in models]
        return self.layout.column("sigma") * np.sqrt([1.0] * self.layout.orbit_size + factors)

    def dynamics(self, env: Environment, acceleration_noise: Floats) -> JointDynamics:
        """Pack the dynamics for compiled code, given each object's `acceleration_noise` (objects, 3) in m2/s3."""
        count, layout = len(self.objects), self.layout
        drivers = [self.drivers(index) for index in range(count)]
        inputs = max((slot + 1 for parameters in drivers for slot in parameters), default=0)
        sources = WHITE_ACCELERATIONS + min(inputs, self.forces.inputs)  # the errors of burns have no noise

        local = np.full((count, ORBIT + inputs), -1, np.int64)
        local[:, :ORBIT] = np.arange(layout.orbit_size).reshape(count, ORBIT)
        noise = np.zeros((count, sources))
        storms = np.tile([np.inf, 0.0], (sources, 1))
        correlation_length = np.zeros(sources)
        noise[:, :WHITE_ACCELERATIONS] = np.sqrt(acceleration_noise)
        for index, parameters in enumerate(drivers):
            for slot, parameter in parameters.items():
                local[index, ORBIT + slot] = layout.find(parameter.label)
                if slot < self.forces.inputs:
                    source, model = WHITE_ACCELERATIONS + slot, parameter.model
                    noise[index, source] = model.sigma * np.sqrt(2 * model.rate)
                    storms[source] = model.storm_ap, model.forecast_factor
                    if parameter.owner == ATMOSPHERE and not self.separate:
                        correlation_length[source] = np.inf

        if not self.separate:
            correlation_length[:WHITE_ACCELERATIONS] = self.forces.acceleration_correlation_length
            if self.forces.density_error:
                correlation_length[WHITE_ACCELERATIONS + DENSITY] = self.forces.density_correlation_length
            correlation_length[~noise.any(axis=0)] = 0.0

        most_burns = max(len(craft.burns) for craft in self.objects)
        spacecraft = np.array([craft.packed(self.forces, most_burns) for craft in self.objects])
        mean, sigma, rate = (layout.column(field) for field in ("mean", "sigma", "rate"))
        return JointDynamics(env, spacecraft, local, noise, correlation_length, mean, sigma, rate, storms)

    @cached_property
    def _packer(self) -> MeasurementPacker:
        return MeasurementPacker(self)

    def rows(self, measurements: Measurements, last_measured: Floats | None = None) -> PackedMeasurements:
        """Pack measurements for the filter. `last_measured` is the time of each tracker's last one before them."""
        return self._packer.pack(measurements, last_measured)
