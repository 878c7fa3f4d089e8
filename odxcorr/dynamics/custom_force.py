"""A force that the user writes in Python, and its evaluation on behalf of the compiled propagator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from odxcorr._support.arrays import Floats
from odxcorr.earth.time import Clock
from odxcorr.inputs.user_functions import call_checked, check_functions, check_model_name
from odxcorr.state_layout import ORBIT

_STEPS = np.array([1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3])  # m and m/s, of the finite differences


@dataclass(frozen=True)
class ForceContext:
    """The circumstances in which a force is evaluated."""

    time: np.datetime64  # UTC
    object: str  # the name of the object that it acts on
    gcrf_to_itrf: Floats  # (3, 3)
    sun: Floats  # (3,): the Sun's GCRF position, m

    def __str__(self) -> str:
        return f"on {self.object} at {self.time}"


@dataclass(frozen=True)
class ForceModel:
    """A force of your own, written as a Python function.

    Pass it to `load_scenario` in `models`, and name it in an object's `custom_forces`. The force must be smooth over an
    integration step, which is up to 0.3 radians of the orbit. For thrust that is switched on and off, use the object's
    `burns` instead.

    Both functions receive the GCRF `state` (6,) in m and m/s, and a `context`. The context has `time` (a UTC
    `numpy.datetime64`), `object` (the object's name), the rotation `gcrf_to_itrf` (3, 3) and the position of the `sun`
    (3,).

    Attributes:
        name: The name by which a scenario refers to the force.
        acceleration: A function `acceleration(state, context)` that returns the GCRF acceleration (3,) in m/s2.
        partials: An optional function `partials(state, context)` that returns the derivatives (3, 6) of the
            acceleration with respect to the state. By default they are found by finite differences.

    Example:
        thrust = odxcorr.ForceModel("thrust", lambda state, context: 1e-7 * state[3:] / np.linalg.norm(state[3:]))
        thrusting = odxcorr.load_scenario("scenario.toml", {"objects.Lead.custom_forces.thrust": {}}, models=[thrust])
    """

    name: str
    acceleration: Callable[[Floats, ForceContext], ArrayLike]
    partials: Callable[[Floats, ForceContext], ArrayLike] | None = None

    def __post_init__(self) -> None:
        check_model_name("ForceModel", self.name)
        check_functions(self.name, acceleration=self.acceleration, optional={"partials": self.partials})


def _linearize(model: ForceModel, state: Floats, context: ForceContext) -> tuple[Floats, Floats]:
    """Return the acceleration (3,) and its partials by the state (3, 6)."""

    def acceleration_at(state: Floats) -> Floats:
        return call_checked(model.name, "acceleration", model.acceleration, [(3,)], state, context=context)

    acceleration = acceleration_at(state)
    if model.partials:
        return acceleration, call_checked(model.name, "partials", model.partials, [(3, ORBIT)], state, context=context)
    # Forward differences are enough: these partials are a small correction to the gravity gradient.
    shifted = np.array([acceleration_at(neighbour) for neighbour in state + np.diag(_STEPS)])
    return acceleration, (shifted - acceleration).T / _STEPS


@dataclass(frozen=True)
class CustomForces:
    """Answers the requests of `forces.custom`, whose docstring gives their layout."""

    clock: Clock
    models: Mapping[str, Sequence[ForceModel]]  # by the name of the object that they act on
    first_input: int  # the force input that holds the relative error of an object's first model

    def __call__(self, request: Floats) -> Floats:
        name = list(self.models)[int(request[0]) - 1]
        points = request[2:].reshape(int(request[1]), -1)
        times, states, rotations, suns, inputs = np.split(points, np.cumsum([1, ORBIT, 9, 3]), axis=1)
        reply = np.zeros((len(points), 3, 1 + ORBIT + inputs.shape[1]))
        for k, time in enumerate(self.clock.utc(times[:, 0])):
            context = ForceContext(time, name, rotations[k].reshape(3, 3), suns[k])
            for slot, model in enumerate(self.models[name], self.first_input):
                acceleration, by_state = _linearize(model, states[k], context)
                scale = 1 + inputs[k, slot]
                reply[k, :, 0] += scale * acceleration
                reply[k, :, 1 : 1 + ORBIT] += scale * by_state
                reply[k, :, 1 + ORBIT + slot] = acceleration
        return reply
