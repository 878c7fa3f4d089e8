"""What a scenario asks for, as plain objects. Nothing here, and nothing that takes a `RunConfig`, knows TOML."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.datasets.identifiers import Identifiers
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.propagator import OrbitError
from odxcorr.earth.time import Clock
from odxcorr.errors import InputError
from odxcorr.model.system import System
from odxcorr.scenario.checkpoint import Checkpoint
from odxcorr.scenario.given_orbits import GivenOrbit
from odxcorr.scenario.orbit_files import Ephemeris
from odxcorr.tracking.trackers import Measurements


class Origin(Protocol):
    """Where a configuration came from: enough to word an error, and to record a result's provenance."""

    @property
    def path(self) -> Path:
        """The scenario's file, as the user gave it."""

    @property
    def folder(self) -> Path:
        """The absolute folder against which its file names are resolved."""

    @property
    def text(self) -> str:
        """The scenario as it applies, to be stored with results."""

    def error(self, key: Sequence[str | int] | str, cause: str) -> InputError:
        """Return an error that names the file, the key and its line."""

    def part(self, objects: Sequence[str]) -> "Origin":
        """Return a small origin that words the errors of these objects, and whose text only says what it is."""


@dataclass(frozen=True)
class Whole:
    """What a `subset` keeps of the scenario that it was cut from, so as to have the same arc and the same tables."""

    digest: str  # of the whole scenario, and of which objects were taken
    epochs: tuple[float, float]  # the first and the last epoch of any orbit or prior
    half_width: float  # of the search for approaches
    orbits: Sequence[Floats]  # the states that bound the heights of the filter's table of the air
    true_orbits: Sequence[Floats]  # likewise for the truth's
    shared_draws: tuple[tuple[str, ...], str] | None  # the key and the cause, if a random truth cannot be cut


@dataclass(frozen=True)
class Window:
    """A span of time over which every approach is assessed."""

    start: float
    stop: float
    cycles: float  # the risk of so many like windows is given too
    samples: int  # Monte Carlo trials through the full dynamics; zero for none


@dataclass(frozen=True)
class RunConfig:
    """One run's models, data and requests. Times are in the seconds of the system's clock."""

    origin: Origin
    system: System  # as the filter assumes it
    true_system: System  # as the scenario describes it, without its `[filter]`
    considered: Sequence[int]  # the states whose uncertainty counts, but which are not estimated
    seed: int
    anchors: Floats  # (objects, 6): roughly each state at its epoch, to size tables and searches
    ephemerides: Mapping[str, Ephemeris]  # the files that orbits were taken from, by the object's name
    identifiers: Mapping[str, Identifiers]  # what catalogues call each object, by its name
    measurements: Measurements | None  # None if the tracking is to be simulated
    tracking_stop: float
    gate: float  # the innovation, in its sigmas, beyond which a measurement is rejected
    near: float | None  # the time near which approaches are sought, or a window's start; None without a conjunction
    window: Window | None
    spans: Sequence[float]  # how long before `near` each prediction's tracking ends
    method: str
    threshold: float
    max_miss: float
    output_step: float | None
    output_stop: float | None
    estimate_step: float | None
    smooth: bool
    restarts: int | None  # None to iterate the filter where needed, zero never to, and more always to
    checkpoint: Checkpoint | None  # the estimate to resume from
    warnings: Sequence[Diagnostic]  # from reading the scenario and its files
    interval: tuple[float, float] | None = None  # the only times in hand, for a filter that goes on
    started: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # each object's keys that the data gave
    given: Sequence[GivenOrbit] = ()  # the objects that follow their `ephemeris`, and are stand-ins in the systems
    whole: Whole | None = None  # if this is a subset of a scenario
    derived: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)  # a cache

    def refuse_given(self, study: str) -> None:
        """Raise an `InputError` if any object follows its `ephemeris`, for a study that needs each one's dynamics."""
        if self.given:
            cause = f"{study} needs every object to be estimated. Give this file as `orbit.file`, or remove the object"
            raise self.origin.error(("objects", self.given[0].name, "ephemeris"), cause)

    @property
    def given_digest(self) -> str:
        """What changes with the content of any `ephemeris`."""
        return " ".join(orbit.digest for orbit in self.given)

    @property
    def cutoffs(self) -> Floats:
        """For each span, the latest time tag that it uses."""
        if self.near is None:
            return np.full(1, np.inf)
        return self.system.clock.snap(self.near - np.array(self.spans))

    def fingerprint(self, text: str | None = None) -> str:
        """Return a digest of all that a result depends on, other files included. `text` replaces the scenario's."""
        systems, gravity = (self.system, self.true_system), self.system.forces.field
        arrays: list[Any] = [system.forces.field.coefficients for system in systems]
        if self.measurements:
            columns = vars(self.measurements).values()
            arrays += [column for column in columns if not np.isnan(column).all()]  # a `noise` that no row has
        arrays += [np.array(system.forces.weather.days) for system in systems]
        arrays += [np.array(system.forces.weather.ap_bins) for system in systems if system.forces.weather.three_hourly]
        if self.checkpoint:
            arrays += [self.checkpoint.snapshot.state, self.checkpoint.snapshot.root]
        digest = hashlib.sha256(
            f"{text or self.origin.text} {self.seed} {gravity.mu} {gravity.radius}".encode(errors="replace")
        )
        digest.update(self.given_digest.encode())
        if self.whole:
            digest.update(self.whole.digest.encode())
        for array in arrays:
            digest.update(array.tobytes())
        return digest.hexdigest()


class LostOrbitError(InputError):
    """An orbit of the scenario, or the filter's estimate of it, cannot be propagated."""


@contextmanager
def orbit_errors(origin: Origin, clock: Clock, names: Sequence[str], subject: str = "the orbit") -> Iterator[None]:
    """Turn an `OrbitError` into an `InputError` that names the object and the time. `subject` begins its sentence."""
    try:
        yield
    except OrbitError as error:
        cause = f"{subject} {error.cause} by {clock.text(error.time)}"
        raise LostOrbitError(*origin.error(("objects", names[error.index]), cause).args) from None
