"""A catalogue of element sets as `Orbits` for the search for approaches: SGP4's states, in GCRF.

An element set that fails is no error. It has no state wherever SGP4 gives none, and it is counted by its cause.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from sgp4.api import Satrec, SatrecArray

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.batches import batches
from odxcorr.earth import frames, time
from odxcorr.earth.constants import EARTH_MU, EARTH_RADIUS
from odxcorr.errors import InputError
from odxcorr.formats.element_set import ElementSet

PLACEHOLDER_NUMBERS = (0, 99_999)  # given to any object that the catalogue lacks, as before a launch
UNREADABLE = "the element set is garbled, or is not for SGP4"
_UNPHYSICAL = 7  # our own code, after SGP4's
_CAUSES = {
    1: "the mean eccentricity is outside 0 to 1",
    2: "the mean motion is negative",
    3: "the perturbed eccentricity is outside 0 to 1",
    4: "the semi-latus rectum is negative",
    6: "the object has decayed",
    _UNPHYSICAL: "the motion is not an orbit, as after a decay",
}
# After a decay, SGP4's polynomials lift an object again, with no error code. Its position then moves at a rate that is
# hundreds of km/s from its velocity. In a real catalogue, the two otherwise agree within 50 m/s.
_LARGEST_VELOCITY_ERROR = 300.0  # m/s
_SURVEY_STEP = 43_200.0  # s between the looks at every object's apsides
_SURVEY_STATES = 20_000  # at once
_CLOSE_STEP = 300.0  # s between the looks at a doubtful object
_DECAY_MARGIN = 100e3  # m: what such an object may gain on its apogee between two looks
_ROTATION_STEP = 3600.0  # s; linear interpolation of TEME's axes then errs by under a millimetre in a low orbit
_J2 = 1.08263e-3


def one_for_each_object(element_sets: Sequence[ElementSet], instant: int) -> list[ElementSet]:
    """Return each object's set whose epoch is nearest to an instant; of equals, the last.

    An object is known by its number, or without a real one by its name and designator. Sets without any all stay.
    """

    def remoteness(elements: ElementSet) -> float:
        try:
            elements.satellite()
            return abs(elements.age_days(instant))
        except InputError:
            return math.inf

    chosen: dict[object, ElementSet] = {}
    placeholders = {"", *map(str, PLACEHOLDER_NUMBERS)}
    for index, elements in enumerate(element_sets):
        name, designator, number = elements.labels()
        by_name = (name.upper(), designator.upper()) if name or designator else index
        key = by_name if number in placeholders else number
        if key not in chosen or remoteness(elements) <= remoteness(chosen[key]):
            chosen[key] = elements
    return list(chosen.values())


class ElementOrbits:
    """The orbits of n element sets from `start` to `stop`, in seconds of `clock`. Ask only for such times.

    `names`, `designators` and `numbers` (-1 without one) label the objects. `ages` (n,) are the days from each epoch to
    `start`. `failures` gives the cause for each object that lacks a state for some or all of the time, and `errors`
    the reader's message for each set that is `UNREADABLE`. `has_states` (n,) tells who has a state at any time.
    """

    def __init__(self, element_sets: Sequence[ElementSet], clock: time.Clock, start: float, stop: float) -> None:
        self.element_sets, self._clock = element_sets, clock
        labels = [elements.labels() for elements in element_sets]
        self.names = [name or number or designator for name, designator, number in labels]
        self.designators = [designator for _, designator, _ in labels]
        self.numbers = np.array([int(n) if n.isdecimal() and len(n) < 19 else -1 for _, _, n in labels], np.int64)
        self.errors: dict[int, str] = {}
        self._satellites = np.empty(len(element_sets), object)
        for index, elements in enumerate(element_sets):
            try:
                self._satellites[index] = elements.satellite()
            except InputError as error:
                self.errors[index] = str(error)
        self.failures = dict.fromkeys(self.errors, UNREADABLE)
        self.has_states = np.ones(len(self), bool)
        self.has_states[list(self.errors)] = False
        day, fraction = self._dates(np.array([start]))
        epochs = [math.nan if each is None else each.jdsatepoch + each.jdsatepochF for each in self._satellites]
        self.ages = day + fraction - np.array(epochs)
        self._rotation_times = _grid(start, stop, _ROTATION_STEP)
        self._rotations = frames.gcrf_matrix("TEME", clock.instants(self._rotation_times))[:, :3, :3]
        self._radii = np.full((len(self), 2), np.nan)
        self._doubtful = np.zeros(len(self), bool)  # each of their states is tested
        self._survey(start, stop)

    def __len__(self) -> int:
        return len(self.element_sets)

    def failure_counts(self) -> dict[str, int]:
        """Return how many element sets fail for each cause, the commonest first."""
        return dict(Counter(self.failures.values()).most_common())

    def radii(self) -> Floats:
        """Return bounds (n, 2) below and above each distance from the Earth's centre; NaN without any state."""
        return self._radii

    def sample(self, objects: Ints, times: Floats) -> Floats:
        """Return the states (objects, times, 6) of each of these objects at each time."""
        states = np.full((len(objects), len(times), 6), np.nan)
        usable, doubtful = self.has_states[objects], self._doubtful[objects]
        states[usable & ~doubtful] = self._on_grid(objects[usable & ~doubtful], times)[1]
        states[usable & doubtful] = self._tested_on_grid(objects[usable & doubtful], times)[1]
        turned = states.swapaxes(0, 1).reshape(len(times), -1, 3) @ self._to_gcrf(times).mT
        return turned.reshape(len(times), len(objects), 6).swapaxes(0, 1)

    def states_at(self, objects: Ints, times: Floats) -> Floats:
        """Return the states (m, 6) of m objects, each at its own time."""
        states = np.full((len(objects), 6), np.nan)
        usable = self.has_states[objects]
        states[usable] = self._one_by_one(objects[usable], *self._dates(times[usable]))
        if (doubtful := np.flatnonzero(usable & self._doubtful[objects])).size:
            day, fraction = self._dates(times[doubtful])
            later = self._one_by_one(objects[doubtful], day, fraction + 1 / 86_400)
            states[doubtful[_is_unphysical(states[doubtful], later)]] = np.nan
        return (states.reshape(-1, 2, 3) @ self._to_gcrf(times).mT).reshape(-1, 6)

    def _dates(self, times: Floats) -> tuple[Floats, Floats]:
        return time.julian_date(self._clock.utc(times).astype(np.int64))

    def _to_gcrf(self, times: Floats) -> Floats:
        grid = self._rotation_times
        before = np.clip(np.searchsorted(grid, times) - 1, 0, grid.size - 2)
        fractions = (times - grid[before]) / (grid[before + 1] - grid[before])
        return self._rotations[before] + fractions[:, None, None] * np.diff(self._rotations, axis=0)[before]

    def _one_by_one(self, objects: Ints, day: Floats, fraction: Floats) -> Floats:
        values: list[float] = []
        for code, position, velocity in map(Satrec.sgp4, self._satellites[objects], day.tolist(), fraction.tolist()):
            values += (math.nan,) * 6 if code else position + velocity
        return np.array(values).reshape(-1, 6) * 1e3

    def _on_grid(self, objects: Ints, times: Floats, later: float = 0.0) -> tuple[Any, Floats]:
        """Return SGP4's error codes (objects, times) and its states in TEME, `later` seconds after each time."""
        if not objects.size:
            return np.empty((0, len(times)), np.uint8), np.empty((0, len(times), 6))
        day, fraction = self._dates(times)
        codes, *vectors = SatrecArray(self._satellites[objects].tolist()).sgp4(day, fraction + later / 86_400)
        states = np.concatenate(vectors, axis=2)
        states *= 1e3
        states[codes != 0] = np.nan
        return codes, states

    def _tested_on_grid(self, objects: Ints, times: Floats) -> tuple[Any, Floats]:
        codes, states = self._on_grid(objects, times)
        live = np.flatnonzero((codes == 0).any(axis=1))
        unphysical = _is_unphysical(states[live], self._on_grid(objects[live], times, 1.0)[1])
        codes[live] = np.where(unphysical & (codes[live] == 0), _UNPHYSICAL, codes[live])
        states[codes != 0] = np.nan
        return codes, states

    def _survey(self, start: float, stop: float) -> None:
        """Bound each object's radius, and look closely at those that fail at some time or come near to the ground."""
        objects = np.flatnonzero(self.has_states)
        looks = _grid(start, stop, _SURVEY_STEP)
        lowest, highest = np.empty(objects.size), np.empty(objects.size)
        for rows in batches(objects.size, max(_SURVEY_STATES // looks.size, 1)):
            states = self._on_grid(objects[rows], np.append(looks, [start + 1, stop + 1]))[1]
            low, high = _radial_range(states[:, :-2])
            is_sound = ~_is_unphysical(states[:, [0, -3]], states[:, -2:]).any(axis=1)
            lowest[rows], highest[rows] = np.where(is_sound, low.min(axis=1), np.nan), high.max(axis=1)
        self._radii[objects] = np.column_stack([lowest, highest])
        doubtful = objects[~(lowest > EARTH_RADIUS + 100e3)]
        self._doubtful[doubtful], self._radii[doubtful] = True, np.nan
        times, highest = _grid(start, stop, _CLOSE_STEP), np.zeros(doubtful.size)
        for part in np.array_split(times, math.ceil(times.size / 300)):
            codes, states = self._tested_on_grid(doubtful, part)
            apogees = np.where(codes == 0, np.nan_to_num(_radial_range(states)[1], nan=np.inf), 0).max(axis=1)
            highest = np.maximum(highest, apogees)
            for index, row in zip(doubtful.tolist(), codes, strict=True):
                if row.any():
                    self.failures.setdefault(index, _CAUSES[row[row != 0][0]])
        self.has_states[doubtful] = highest > 0
        self._radii[doubtful[highest > 0]] = highest[highest > 0, None] + _DECAY_MARGIN
        self._radii[doubtful[highest > 0], 0] = 0.0


def _grid(start: float, stop: float, longest_step: float) -> Floats:
    return np.linspace(start, stop, max(math.ceil((stop - start) / longest_step), 1) + 1)


def _is_unphysical(states: Floats, a_second_later: Floats) -> Any:
    rate_error = a_second_later[..., :3] - states[..., :3] - states[..., 3:]
    return (np.linalg.norm(rate_error, axis=-1) > _LARGEST_VELOCITY_ERROR) | np.isnan(states[..., 0])


def _radial_range(states: Floats) -> tuple[Floats, Floats]:
    """Return the osculating perigee and apogee radii of states (..., 6), widened by what perturbations can do to them.

    J2 moves the osculating apsides by up to about 4 J2 (R / q)^2 times q at the perigee q, and times a^2 / q at the
    apogee. The Sun and the Moon act in proportion to their tide against the Earth's pull, which grows as a^3.
    """
    position, velocity = states[..., :3], states[..., 3:]
    radius_square, speed_square = np.vecdot(position, position), np.vecdot(velocity, velocity)
    inverse_axis = 2 / np.sqrt(radius_square) - speed_square / EARTH_MU
    axis = 1 / np.where(inverse_axis > 0, inverse_axis, np.nan)
    semi_latus = (radius_square * speed_square - np.vecdot(position, velocity) ** 2) / EARTH_MU
    eccentricity = np.sqrt(np.maximum(1 - semi_latus / axis, 0))
    perigee, apogee = semi_latus / (1 + eccentricity), axis * (1 + eccentricity)
    oblateness, tide = 4 * _J2 * (EARTH_RADIUS / perigee) ** 2, axis * (apogee / 4e8) ** 3
    return perigee - oblateness * perigee - tide - 5e3, apogee + oblateness * axis**2 / perigee + tide + 5e3
