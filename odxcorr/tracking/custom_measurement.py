"""A measurement model that the user writes in Python, with its partials and its nonlinearity by finite differences."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from odxcorr._support.arrays import Floats, matrix_root
from odxcorr.errors import InputError, excerpt, suggest
from odxcorr.inputs.units import check_si_unit
from odxcorr.inputs.user_functions import call_checked, check_functions, check_model_name
from odxcorr.state_layout import ORBIT
from odxcorr.tracking.measurements.base import MeasurementType

_BOTH = 2 * ORBIT  # the target's state, then the observer's
_PROBE = 0.1  # sigmas: the step of the second differences
_NEGLIGIBLE = 1e-3  # of the noise
_MEAN_MOTION = 1e-3  # 1/s: weighs partials by the velocity against those by the position


@dataclass(frozen=True)
class MeasurementContext:
    """The circumstances of a measurement, at the time of its reception."""

    time: np.datetime64  # UTC
    tracker: str  # its name
    object: str  # the target's name
    gcrf_to_itrf: Floats  # (3, 3)
    earth_spin: Floats  # (3,): the Earth's angular velocity in GCRF, rad/s
    _sites: Mapping[str, Floats] = field(repr=False)  # each station's ITRF position

    def station(self, name: str) -> Floats:
        """Return the GCRF state (6,) of any station of the scenario, at its stated site."""
        if name not in self._sites:
            raise InputError(f"there is no station {excerpt(name)}. {suggest(str(name), self._sites)}")
        x, y, z = position = self._sites[name] @ self.gcrf_to_itrf
        a, b, c = self.earth_spin
        return np.array([*position, b * z - c * y, c * x - a * z, a * y - b * x])

    def __str__(self) -> str:
        return f"{self.tracker} measuring {self.object} at {self.time}"


@dataclass(frozen=True)
class MeasurementModel:
    """A scalar measurement of your own, written as a Python function.

    Pass it to `load_scenario` in `models`, and give its `noise` and any `bias` in a tracker's `custom_measurements`.

    Each function receives `target`, `observer` and `context`. The first two are GCRF states (6,) in m and m/s, both at
    the time of reception, so your model must allow for light time itself. The observer is the station, the other end of
    a crosslink or, for an on-board receiver, the target itself. The context has `time` (a UTC `numpy.datetime64`), the
    names `tracker` and `object`, `gcrf_to_itrf` (3, 3), `earth_spin` (3,), and the function `station(name)`, which
    returns the GCRF state of any station.

    Attributes:
        name: The name by which a scenario refers to the measurement, and its `type` in tracking tables.
        unit: Its SI unit, such as "m" or "rad".
        measure: A function `measure(target, observer, context)` that returns the value without noise or bias.
        partials: An optional function of the same arguments that returns the derivatives with respect to the target
            (6,), or to the target and the observer (12,). Any that it leaves out are found by finite differences.
        visible: An optional function of the same arguments. If it returns false, the measurement is not simulated, even
            though the tracker's own limits allow it.
        wraps: Whether the value is an angle that wraps at 2 pi.

    Example:
        def distance(target, observer, context):
            return np.linalg.norm(target[:3] - observer[:3])


        model = odxcorr.MeasurementModel("distance", "m", distance)
        keys = {"crosslinks.Link.custom_measurements.distance.noise": "1 m"}
        measuring = odxcorr.load_scenario("scenario.toml", keys, models=[model])
    """

    name: str
    unit: str
    measure: Callable[[Floats, Floats, MeasurementContext], float]
    partials: Callable[[Floats, Floats, MeasurementContext], ArrayLike] | None = None
    visible: Callable[[Floats, Floats, MeasurementContext], bool] | None = field(default=None, kw_only=True)
    wraps: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        check_model_name("MeasurementModel", self.name)
        check_functions(self.name, measure=self.measure, optional={"partials": self.partials, "visible": self.visible})
        try:
            check_si_unit(self.unit)
        except ValueError as error:
            raise InputError(f"model {self.name}: `unit`: {error}.") from None
        if self.wraps and self.unit != "rad":
            raise InputError(f'model {self.name}: only an angle, in "rad", can wrap.')


def type_of(model: MeasurementModel) -> MeasurementType:
    return MeasurementType(model.name, model.unit, model.wraps)


@dataclass(frozen=True)
class LocalModel:
    """A model at one time and place, as a function h of the twelve `states` of the target and the observer."""

    model: MeasurementModel
    context: MeasurementContext
    states: Floats  # (12,)
    on_board: bool  # the observer is the target
    free: int  # how many of the states are uncertain: 6, or 12 with the observer's

    def value(self, states: Floats) -> float:
        model, ends = self.model, self._ends(states)
        return float(call_checked(model.name, "measure", model.measure, [()], *ends, context=self.context))

    def is_visible(self) -> bool:
        model, ends = self.model, self._ends(self.states)
        if model.visible is None:
            return True
        return bool(call_checked(model.name, "visible", model.visible, [()], *ends, context=self.context))

    def _ends(self, states: Floats) -> tuple[Floats, Floats]:
        return states[:ORBIT], states[:ORBIT] if self.on_board else states[ORBIT:]

    def _change(self, later: float, earlier: float) -> float:
        return math.remainder(later - earlier, 2 * math.pi) if self.model.wraps else later - earlier

    def _central_difference(self, i: int) -> float:
        distance = math.dist(self.states[:3], self.states[ORBIT : ORBIT + 3]) or math.inf
        step = min(max(1e-5 * distance, 1e-3), 10.0) if i % ORBIT < 3 else 1e-2  # m, or m/s
        ahead, behind = self.states.copy(), self.states.copy()
        ahead[i] += step
        behind[i] -= step
        return float(self._change(self.value(ahead), self.value(behind)) / (ahead[i] - behind[i]))

    def partials(self) -> Floats:
        """Return dh/d(states) (12,): the model's own as far as it gives them, and else by central differences."""
        model = self.model
        stated: Floats = np.zeros(0)
        if model.partials:
            ends, shapes = self._ends(self.states), [(ORBIT,), (_BOTH,)]
            stated = call_checked(model.name, "partials", model.partials, shapes, *ends, context=self.context)
        partials = np.zeros(_BOTH)
        partials[: stated.size] = stated
        for i in range(stated.size, self.free):
            partials[i] = self._central_difference(i)
        if self.on_board:
            return np.concatenate([partials[:ORBIT] + partials[ORBIT:], np.zeros(ORBIT)])
        return partials

    def check_partials(self) -> None:
        """Refuse partials that are far from the finite differences, as a wrong sign or unit makes them."""
        weights = np.tile(np.repeat([1.0, _MEAN_MOTION], 3), 2)[: self.free]
        stated = self.partials()[: self.free]
        numerical = np.array([self._central_difference(i) for i in range(self.free)])
        if np.linalg.norm(weights * (stated - numerical)) > 0.1 * np.linalg.norm(weights * numerical) > 0:
            stated_text, numerical_text = (", ".join(f"{x:.3g}" for x in row) for row in (stated, numerical))
            raise InputError(
                f"model {self.model.name}: `partials` gives [{stated_text}], but finite differences of `measure` give "
                f"[{numerical_text}] ({self.context}). Mend them, or leave them out."
            )

    def second_order_sigma(self, covariance: Floats, noise: float) -> float:
        """Return the size of e' G e / 2 over the `covariance` (12, 12) of the error e, where G is the Hessian of h.

        That is taken as half the sum of the absolute eigenvalues of L' G L, with L L' the covariance. For a range it is
        the built-in model's figure. L' G L comes from second differences, unless two probes show it to be negligible.
        """
        steps = np.zeros((self.free, _BOTH))
        steps[:, : self.free] = _PROBE * matrix_root(covariance[: self.free, : self.free])[0].T
        centre = self.value(self.states)

        def second_difference(step: Floats) -> float:
            ahead, behind = self.value(self.states + step), self.value(self.states - step)
            return (self._change(ahead, centre) + self._change(behind, centre)) / _PROBE**2

        probes = steps.sum(axis=0), steps[::2].sum(axis=0) - steps[1::2].sum(axis=0)
        rough = max(abs(second_difference(probe)) for probe in probes) / 2
        if rough < _NEGLIGIBLE * noise:
            return rough
        hessian = np.diag([second_difference(step) for step in steps])
        for i, j in zip(*np.tril_indices(self.free, -1), strict=True):
            hessian[i, j] = (second_difference(steps[i] + steps[j]) - hessian[i, i] - hessian[j, j]) / 2
        return float(np.abs(np.linalg.eigvalsh(hessian)).sum() / 2)
