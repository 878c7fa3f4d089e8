"""The public functions that give Pc from arrays: states and a covariance from anywhere, or Coppola's parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from odxcorr._support.kernel import serial_blas
from odxcorr.assessment.batches import announce, make_encounters
from odxcorr.assessment.cross_comparison import assess_encounters
from odxcorr.assessment.request import make_request
from odxcorr.conjunction.cumulative_pc import probability_of_any
from odxcorr.conjunction.encounter_plane import EncounterPlane
from odxcorr.conjunction.methods import chan
from odxcorr.conjunction.methods.base import refuse
from odxcorr.conjunction.methods.registry import PcEvaluation
from odxcorr.conjunction.pc2d_integral import disc_probability
from odxcorr.datasets.conjunction import EncounterLabels
from odxcorr.datasets.diagnostics import of_cases
from odxcorr.diagnostics import Diagnostic, messages
from odxcorr.earth.utc import to_utc
from odxcorr.errors import InputError
from odxcorr.inputs.arguments import as_text, as_whole, naming
from odxcorr.inputs.conversion import as_instants, as_scalar, as_si


class Probability:
    """A probability of collision, with the method that gave it. Get one from `collision_probability`.

    For one conjunction `pc`, `method`, `valid_2d` and `reason` are scalars. For a batch they are arrays of the batch's
    shape.

    Attributes:
        pc: The probability of collision.
        warnings: The message of each diagnostic, as one list of strings for the whole batch.
        diagnostics: The diagnostics as dictionaries, as in `Result.diagnostics`.

    Example:
        probability = odxcorr.collision_probability(states, joint, radius=10)
        print(probability.pc, probability.method, probability.valid_2d, probability.reason)
    """

    def __init__(self, evaluation: PcEvaluation, shape: tuple[int, ...], diagnostics: list[Diagnostic]) -> None:
        self._evaluation = evaluation
        self._shape = shape
        self.pc: Any = self._shaped(evaluation.outcome.pc)
        self.warnings = messages(diagnostics)
        self.diagnostics = [diagnostic.record() for diagnostic in diagnostics]

    def _shaped(self, values: Any) -> Any:
        array = np.reshape(values, self._shape + np.shape(values)[1:])
        return array if array.ndim else array.item()

    @property
    def method(self) -> Any:
        """The name of the method that gave `pc`. If you asked for "auto", this is the method that it chose."""
        return self._shaped(self._evaluation.methods)

    @property
    def valid_2d(self) -> Any:
        """Whether the 2D formula holds. If the method was not "auto", reading this takes as long as "auto" does."""
        return self._shaped([choice.valid_2d for choice in self._evaluation.choices])

    @property
    def reason(self) -> Any:
        """The reason, in words, why the 2D formula holds or fails."""
        return self._shaped([choice.reason for choice in self._evaluation.choices])

    @property
    def interval(self) -> Any:
        """The 95% interval (..., 2) of a Monte Carlo Pc. It is NaN for other cases, or None if all are others."""
        interval = self._evaluation.outcome.interval
        return None if interval is None or np.isnan(interval).all() else self._shaped(interval)

    @property
    def instant_bound(self) -> Any:
        """A bound on the probability of overlap at any one instant, with Phillips's methods. Otherwise None."""
        bound = self._evaluation.outcome.instant_bound
        return None if bound is None else self._shaped(bound)

    def __repr__(self) -> str:
        pc = np.array2string(np.asarray(self.pc), precision=4, threshold=8)
        methods = ", ".join(sorted(set(self._evaluation.methods)))
        return f"<Probability {pc} by {methods}, {len(self.warnings)} warnings>"


def collision_probability(
    states: ArrayLike,
    covariance: ArrayLike,
    radius: ArrayLike,
    method: str = "auto",
    window: ArrayLike | None = None,
    *,
    seed: int = 0,
    samples: int | None = None,
    rare: bool | None = None,
) -> Probability:
    """Compute the probability of collision (Pc) from two states and their joint covariance.

    Plain numbers are in metres and seconds. Leading dimensions broadcast, so one call can assess a batch of
    conjunctions.

    The method "auto" always checks whether the 2D formula holds. "exact2d" is fast because it does not check, and so it
    gives no warning where it fails, even by many orders of magnitude. With it, the check is made only when you read
    `valid_2d`.

    Args:
        states: The inertial position and velocity of both objects at closest approach, of shape (..., 2, 6).
        covariance: Their joint covariance, of shape (..., 12, 12). The off-diagonal 6 x 6 blocks are the cross terms.
        radius: The combined hard-body radius, which is the sum of the two objects' radii.
        method: "auto", "exact2d", "curved3d" or "montecarlo". For comparison with the literature there are also "chan",
            "xu", "mckinley", "phillips", "mahalanobis" and "instantaneous".
        window: The time to search on each side of closest approach. The default is half the shorter orbital period.
        seed: The seed of the Monte Carlo method.
        samples: The number of Monte Carlo trials. By default it runs until the standard error is 0.7% of Pc.
        rare: Whether Monte Carlo uses importance sampling. By default it does if Pc is below 0.05.

    Returns:
        A `Probability`.

    Example:
        states = [[7000e3, 0, 0, 0, 7546, 0], [7000e3 + 50, 0, 0, 0, 0, 7546]]  # a miss of 50 m
        own = np.diag([100.0, 100.0, 100.0, 0.1, 0.1, 0.1]) ** 2
        joint = np.block([[own, 0.9 * own], [0.9 * own, own]])  # the errors are 0.9 correlated
        print(odxcorr.collision_probability(states, joint, radius=10).pc)
    """
    request = make_request(method, seed, samples, rare)
    encounters, shape, notes = make_encounters(states, covariance, radius, window)
    evaluation = PcEvaluation(encounters, request.method, request.options)
    with serial_blas():
        for k, warnings in evaluation.outcome.warnings.items():
            notes.setdefault(k, []).extend(warnings)
    return Probability(evaluation, shape, announce(notes, len(encounters)))


def assess(
    states: ArrayLike,
    covariance: ArrayLike,
    radius: ArrayLike,
    method: str = "auto",
    window: ArrayLike | None = None,
    *,
    objects: Sequence[str] = ("1", "2"),
    tca: Any = None,
    max_correlation: float | None = None,
    seed: int = 0,
    samples: int | None = None,
    rare: bool | None = None,
) -> xr.Dataset:
    """Compute Pc with and without cross terms, and the encounter's geometry, for a joint covariance from any filter.

    Args:
        states: The inertial states of both objects at closest approach, of shape (..., 2, 6), in m and m/s.
        covariance: Their joint covariance, of shape (..., 12, 12).
        radius: The combined hard-body radius, in metres.
        method: The Pc method, as in `collision_probability`.
        window: The seconds to search on each side of closest approach. The default is half the shorter orbital period.
        objects: The names of the two objects, which label the result.
        tca: The time of closest approach, which labels the result.
        max_correlation: A number from 0 to 1. If given, the result also has `pc_bounds`: the least and greatest Pc over
            all cross terms whose canonical correlation is at most this.
        seed: The seed of the Monte Carlo method.
        samples: The number of Monte Carlo trials, as in `collision_probability`.
        rare: Whether Monte Carlo uses importance sampling, as in `collision_probability`.

    Returns:
        A dataset like `Result.conjunction`. A batch becomes its dimension `event`. It has one `span`, which is NaN.

    Example:
        assessed = odxcorr.assess(states, joint, radius=10, max_correlation=0.9)
        print(assessed.pc.sel(cross="with").item(), assessed.pc.sel(cross="without").item())
    """
    request = make_request(method, seed, samples, rare, max_correlation)
    encounters, _, notes = make_encounters(states, covariance, radius, window)
    count = len(encounters)
    no_time = np.full(count, "NaT", "datetime64[ns]")
    epoch = no_time if tca is None else to_utc(as_instants("tca", tca))
    names = list(objects) if np.iterable(objects) else []
    if len(names) != 2 or any(np.ndim(name) for name in names) or epoch.size not in (1, count):
        raise InputError("need two names in `objects`, and one `tca` or one for each case.")
    labels = EncounterLabels(
        [list(map(str, names))] * count,
        [np.nan],
        np.broadcast_to(epoch, count),
        no_time,
        [notes.get(k, []) for k in range(count)],
    )
    with serial_blas():
        dataset = assess_encounters(encounters, labels, request, np.ones((count, 2), bool))
    announce(dict(enumerate(of_cases(dataset))), count)
    return dataset.assign(hbr_source=("event", ["the caller"] * count))


def encounter_probability(
    h: ArrayLike,
    m: ArrayLike,
    aspect_ratio: ArrayLike,
    theta: ArrayLike,
    method: str = "exact2d",
    terms: int | None = None,
) -> Any:
    """Compute the 2D Pc from the four dimensionless parameters of Coppola, Woodburn and Hujsak (2004).

    The sigmas are those of the relative position in the encounter plane. The four parameters broadcast, and may be
    xarray objects.

    Args:
        h: The combined hard-body radius divided by the smaller sigma.
        m: The miss distance divided by the smaller sigma.
        aspect_ratio: The larger sigma divided by the smaller.
        theta: The angle from the miss vector to the major axis of the error ellipse, in radians.
        method: "exact2d" for the exact integral, or "chan" for Chan's series.
        terms: The number of terms after which to cut Chan's series. The paper uses 2. By default it is not cut.

    Returns:
        Pc, in the broadcast shape of the parameters.

    Example:
        by_angle = odxcorr.encounter_probability(h=0.1, m=10, aspect_ratio=10, theta=np.radians([0, 45, 90]))
    """
    method = as_text("method", method)
    terms = None if terms is None else as_whole("terms", terms)
    if method not in ("exact2d", "chan") or (terms is not None and (method != "chan" or not 0 < terms <= 100_000)):
        raise InputError('method must be "exact2d" or "chan", and `terms`, from 1 up, goes with "chan" alone.')
    parameters = [
        _parameter("h", h, "1"),
        _parameter("m", m, "1"),
        _parameter("aspect_ratio", aspect_ratio, "1"),
        _parameter("theta", theta, "rad"),
    ]
    with naming("h, m, aspect_ratio and theta"):
        if any(hasattr(parameter, "dims") for parameter in parameters):
            return xr.apply_ufunc(encounter_probability, *parameters, kwargs={"method": method, "terms": terms})
        arrays = np.broadcast_arrays(*parameters)
    cases = np.array([array.ravel() for array in arrays])
    radius, miss, aspect, angle = cases
    sound = np.isfinite(cases).all(axis=0) & (radius >= 0) & (miss >= 0) & (aspect >= 1)
    refuse(~sound, "need finite parameters, with h and m zero or more and an aspect ratio of 1 or more.")
    plane = EncounterPlane(aspect, np.ones(radius.size), miss * np.cos(angle), miss * np.sin(angle))
    if method == "exact2d":
        return disc_probability(*plane, radius).reshape(arrays[0].shape)[()]
    outcome = chan.series(plane, radius, terms)
    announce(outcome.warnings, radius.size)
    return outcome.pc.reshape(arrays[0].shape)[()]


def _parameter(name: str, values: Any, unit: str) -> Any:
    """Return one of Coppola's parameters as plain numbers, keeping its dimensions if it has named ones."""
    if isinstance(values, xr.Dataset):
        return values.map(lambda variable: _parameter(name, variable, unit))
    numbers = as_si(name, values, unit)
    if not isinstance(values, xr.DataArray | xr.Variable):
        return numbers
    labelled = xr.DataArray(values)
    return xr.DataArray(numbers, labelled.coords, labelled.dims, labelled.name)


def combine_probabilities(probabilities: ArrayLike, axis: int | None = None, repeats: float = 1.0) -> Any:
    """Return the probability that at least one of several independent events happens: 1 - prod(1 - p).

    Use it to combine the Pc of several pairs or control cycles. Pairs that share a satellite are not independent, so
    for a cluster this is an approximation (Phillips and Hur-Diaz 2013).

    Args:
        probabilities: The probability of each event.
        axis: The axis to combine along. By default all values are combined.
        repeats: How many times the whole set of events recurs. To extend a Pc from a period T1 to a period T2, give T2
            / T1.

    Example:
        in_a_year = odxcorr.combine_probabilities([1e-6, 3e-6], repeats=365)  # from two pairs' daily Pc
    """
    values = as_si("probabilities", probabilities, "1")
    repeats = as_scalar("repeats", repeats, "1")
    if not ((values >= 0) & (values <= 1)).all() or not 0 < repeats < np.inf:
        raise InputError("need probabilities between 0 and 1, and positive `repeats`.")
    axes: Any = axis
    if isinstance(axis, tuple):
        axes = tuple(as_whole("axis", number) for number in axis)
    elif axis is not None:
        axes = as_whole("axis", axis)
    with naming("axis"):
        return probability_of_any(values, axes, repeats)[()]
