"""`Propagator`: one object of a scenario, with its state transition matrix."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes, limits
from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import serial_blas
from odxcorr.datasets.diagnostics import attributes
from odxcorr.datasets.trajectory import trajectory_dataset
from odxcorr.diagnostics import Diagnostic, emit
from odxcorr.dynamics.forces.base import Environment
from odxcorr.dynamics.orbits import RelativeState
from odxcorr.dynamics.propagator import propagate
from odxcorr.earth.constants import DAY
from odxcorr.earth.eop import coverage_warnings
from odxcorr.errors import InputError, excerpt, printable, suggest
from odxcorr.estimation.prediction import outward
from odxcorr.inputs.arguments import as_text
from odxcorr.inputs.conversion import as_instants
from odxcorr.model.system import System
from odxcorr.pipeline.diagnostics import below_density_table
from odxcorr.scenario.arc import environment
from odxcorr.scenario.loading import ScenarioLike, model_of
from odxcorr.scenario.run_config import orbit_errors
from odxcorr.simulation.truth import nominal_truth
from odxcorr.state_layout import ORBIT

_LONGEST_LEG = 2400.0  # s; so a re-entry is placed in time, the heights are watched, and Ctrl-C is heard
_BYTES_PER_TIME = 2 * 8 * ORBIT * (ORBIT + 1)
_ON_THE_STATED_ORBIT = (codes.TLE_STALE, codes.ORBIT_STATE_FAR, codes.ORBIT_NAME_MISMATCH, codes.MANOEUVRE_NOT_APPLIED)


class Propagator:
    """A numerical propagator for one object of a scenario, with the scenario's forces and the object's burns.

    It starts from the orbit that the scenario states, in any form and at any epoch, and holds every force parameter at
    its mean. Tracking, `tracking.resume` and `[filter]` play no part. For an estimated orbit, use
    `Result.covariance_at`.

    Args:
        scenario: A `Scenario`, a TOML file, or a mapping with the same layout.
        name: The object's name.

    Example:
        propagator = odxcorr.Propagator("scenario.toml", "Lead")
    """

    def __init__(self, scenario: ScenarioLike, name: str) -> None:
        self._config, name = model_of(scenario), as_text("name", name)
        names = self._config.true_system.layout.objects
        if any(orbit.name == name for orbit in self._config.given):
            raise InputError(f"name: {name} follows its `ephemeris`, and is not propagated. Use `covariance_at`.")
        if name not in names:
            raise InputError(f"name: the scenario has no object {excerpt(name)}. {suggest(name, names)}")
        self._system = _with_references_only(self._config.true_system, names.index(name))
        self._craft = self._system.objects[0]
        epochs = [0.0, *(craft.orbit.epoch for craft in self._system.objects)]
        self._epochs = min(epochs), max(epochs)
        env = environment(self._config, *self._epochs, self._config.true_system)
        with serial_blas(), orbit_errors(self._config.origin, self._system.clock, self._system.layout.objects):
            self._initial_state = nominal_truth(self._system, env, 0.0, 0.0).paths[0].at(0.0)[0]

    def __repr__(self) -> str:
        forces, burns = self._system.forces, len(self._craft.burns)
        model = f"gravity {forces.degree}x{forces.order}, {burns} burn{'' if burns == 1 else 's'}"
        return f"<Propagator of {printable(self._craft.name)}: {model}, from {self._system.clock.text(0)}>"

    def propagate(self, times: Any) -> xr.Dataset:
        """Return the state and the state transition matrix (STM) at some times, in GCRF and SI units.

        At the exact time of an impulsive burn, the state is the one before the burn. Anything that casts doubt on the
        orbit is issued as an `OdxcorrWarning`, and kept in the dataset's attributes.

        Args:
            times: One time or several, in any order, before or after the scenario's `start`.

        Returns:
            A dataset with `state(time, element)` and `stm(time, element, element_2)`. The STM is Phi(t, start) = d
            state(t) / d state(start).

        Example:
            orbit = propagator.propagate(["2025-06-11T06:00:00Z", "2025-06-11T12:00:00Z"])
            print(orbit.state.sel(element="x").values)
        """
        clock, name = self._system.clock, self._craft.name
        seconds = clock.seconds(as_instants("times", times))
        if not seconds.size:
            raise InputError("times: expected at least one time.")
        if abs(farthest := seconds[np.argmax(np.abs(seconds))]) > limits.ARC_DAYS * DAY:
            raise InputError(
                f"times: {clock.text(farthest)} is more than {limits.ARC_DAYS} days from `start`, {clock.text(0)}."
            )
        if seconds.size * _BYTES_PER_TIME > limits.RESULT_BYTES:
            raise InputError(f"times: {seconds.size} of them would pass the limit of {limits.RESULT_BYTES / 1e9:g} GB.")
        first, last = min(seconds.min(), 0.0), max(seconds.max(), 0.0)
        nodes = np.union1d(seconds, np.arange(np.ceil(first / _LONGEST_LEG), last / _LONGEST_LEG) * _LONGEST_LEG)
        env = environment(self._config, first, last, self._config.true_system)
        with serial_blas(), orbit_errors(self._config.origin, clock, [name]):
            states, stms = self._through(env, nodes)
        rows, diagnostics = np.searchsorted(nodes, seconds), self._diagnostics(env, first, last, states)
        dataset = trajectory_dataset(clock.utc(seconds), states[rows], stms[rows])
        emit(diagnostics, stacklevel=2)
        return dataset.assign_attrs(
            object=name, start=clock.text(0, 9), scenario=self._config.origin.text, **attributes(diagnostics)
        )

    def _through(self, env: Environment, nodes: Floats) -> tuple[Floats, Floats]:
        """Return states (k, 6) and STMs (k, 6, 6), going outward from `start`: Phi(t2, 0) = Phi(t2, t1) Phi(t1, 0)."""
        spacecraft, levels = self._craft.packed(self._system.forces), self._system.steady_forcing(0).levels
        states, stms = np.empty((nodes.size, ORBIT)), np.empty((nodes.size, ORBIT, ORBIT))
        for rows in outward(0.0, nodes):
            t, state, stm = 0.0, self._initial_state, np.eye(ORBIT)
            for k in rows:
                state, leg = propagate(env, spacecraft, t, state, nodes[k] - t, levels)
                t, stm = nodes[k], leg @ stm
                states[k], stms[k] = state, stm
        return states, stms

    def _diagnostics(self, env: Environment, first: float, last: float, states: Floats) -> list[Diagnostic]:
        system, names = self._system, set(self._system.layout.objects)
        reach = system.clock.instants([min(first, self._epochs[0]), max(last, self._epochs[1])])
        on_orbit = {code.name for code in _ON_THE_STATED_ORBIT}
        return [
            *(note for note in self._config.warnings if note.code in on_orbit and names.intersection(note.objects)),
            *map(codes.EOP_OUTSIDE_TABLE, coverage_warnings(*reach)),
            *map(codes.SPACE_WEATHER_GAP, system.forces.weather.gaps(*reach)),
            *below_density_table(system, env, [states]),
        ]


def _with_references_only(system: System, index: int) -> System:
    """Return the system of one object, followed by those that its orbit is given relative to. No other can stop it."""
    objects = [system.objects[index]]
    while isinstance(orbit := objects[-1].orbit, RelativeState):
        objects[-1] = replace(objects[-1], orbit=replace(orbit, other=len(objects)))
        objects.append(system.objects[orbit.other])
    return replace(system, objects=objects, trackers=[])
