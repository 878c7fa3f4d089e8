"""`assess_ephemerides`: Pc from ephemerides as given, in place of a message's objects or without a message."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import serial_blas
from odxcorr.assessment.batches import announce
from odxcorr.assessment.history import with_history
from odxcorr.assessment.message_files import message_files
from odxcorr.assessment.messages import assess_message, joined
from odxcorr.assessment.request import PcRequest, make_request
from odxcorr.datasets import updates
from odxcorr.datasets.diagnostics import of_cases
from odxcorr.dynamics import kepler
from odxcorr.earth import time
from odxcorr.earth.constants import EARTH_MU
from odxcorr.errors import InputError, excerpt
from odxcorr.formats.conjunctions import read_messages
from odxcorr.formats.element_set import ElementSet
from odxcorr.formats.message import Message
from odxcorr.formats.object_names import candidates, labels
from odxcorr.formats.state_table import as_ephemeris, read_orbit_file
from odxcorr.inputs.arguments import as_path
from odxcorr.inputs.conversion import as_scalar, as_si
from odxcorr.pipeline.ephemeris_cross import CrossHistory
from odxcorr.pipeline.ephemeris_encounters import CrossSource, between_ephemerides, in_message
from odxcorr.pipeline.given_ephemeris import EDGE_REACH, GivenEphemeris
from odxcorr.scenario.orbit_files import bearers, segments_named

Span = tuple[int, int]

_ABOUT_TCA = time.DAY // 4  # over which element sets are followed, on each side
_ELEMENT_DAYS = 3  # over which two files of element sets are searched
_DEFAULT_MISS = 10e3  # m
_DEFAULT_DENSITY_SIGMA = 0.2
_LARGEST_BALLISTIC = 10.0  # m2/kg


def assess_ephemerides(
    primary: str | PathLike[str] | None = None,
    secondary: str | PathLike[str] | None = None,
    *,
    message: str | PathLike[str] | None = None,
    cross: str | PathLike[str] | None = None,
    hbr: Any = None,
    miss: Any = None,
    ballistic: Any = None,
    density_sigma: float | None = None,
    density_correlation: float = 1.0,
    method: str = "auto",
    window: float | None = None,
    max_correlation: float | None = None,
    seed: int = 0,
    samples: int | None = None,
    rare: bool | None = None,
) -> xr.Dataset:
    """Compute Pc from ephemerides exactly as they are given, including any burns that they contain.

    With a `message`, each ephemeris replaces one of its objects, and the approach nearest to its TCA is assessed.
    Without one, you must give both ephemerides and `hbr`.

    Cross terms come from `cross` if you give it, or else from `ballistic`, or else from the message's density
    sensitivities. With none of these, the Pc with cross terms is NaN. If a density sensitivity implies more variance
    than the ephemeris's covariance holds, it is scaled down with a warning.

    Args:
        primary: The ephemeris file of object 1. Write "FILE:NAME" to choose one of a file's objects by name or number.
        secondary: The ephemeris file of object 2, in the same form.
        message: A CDM, or a folder of them.
        cross: The file `cross_covariance.csv` that `export` wrote beside the two ephemerides.
        hbr: The combined hard-body radius, in metres.
        miss: Without a message, every approach within this distance is an event. The default is 10 km. If there is none
            so close, the closest approach is the one event.
        ballistic: Each object's drag coefficient times area over mass, in m2/kg, or one value for both. The cross terms
            then come from a density error that begins at the start of each ephemeris.
        density_sigma: The relative sigma of that density error. The default is 0.2.
        density_correlation: The correlation between the two objects' density errors, as in `assess_file`.
        method: The Pc method, as in `collision_probability`.
        window: The seconds to search on each side of closest approach. The default is half the shorter orbital period.
        max_correlation: If given, also bound Pc over all cross terms up to this correlation, as in `assess`.
        seed: The seed of the Monte Carlo method.
        samples: The number of Monte Carlo trials, as in `collision_probability`.
        rare: Whether Monte Carlo uses importance sampling, as in `collision_probability`.

    Returns:
        A dataset like that of `assess_file`, in which `ephemeris_1` and `ephemeris_2` name the files.

    Example:
        approaches = odxcorr.assess_ephemerides(
            "ephemerides/Lead.oem", "ephemerides/Wing.oem", cross="ephemerides/cross_covariance.csv", hbr=10
        )
    """
    request = make_request(method, seed, samples, rare, max_correlation, density_correlation)
    hbr = None if hbr is None else as_scalar("hbr", hbr, "m")
    window = None if window is None else as_scalar("window", window, "s")
    given = GivenFiles.checked(primary, secondary, cross, miss, ballistic, density_sigma, message is not None)
    parts = []
    for file in [None] if message is None else message_files(as_path("message", message)):
        for part in given.assess_each(file, request, hbr, window):
            if isinstance(part, InputError):
                raise part
            parts.append(part)
    dataset = joined(with_history(parts))
    notes = of_cases(dataset)
    announce(dict(enumerate(notes)), len(notes))
    return dataset


class _OrbitFile:
    """A file of states, and the name that follows it in FILE:NAME."""

    def __init__(self, written: Path) -> None:
        self.written, self._name = written, ""
        path, text = written, str(written)
        for colon in (k for k, letter in enumerate(text) if letter == ":"):
            if not os.path.exists(written) and os.path.isfile(text[:colon]):
                path, self._name = Path(text[:colon]), text[colon + 1 :]
        self._path, self._content = path, list[Any](read_orbit_file(path))
        if self._name and any(labels(self._content[0])) and not bearers(self._content, [self._name]):
            listed = candidates(self._content, [self._name])
            raise InputError(f"{written}: none of its objects is {excerpt(self._name)}. {listed}")
        self._built: dict[tuple[int, Span | None], GivenEphemeris] = {}

    @property
    def has_own_span(self) -> bool:
        return not isinstance(self._content[0], ElementSet)

    @property
    def newest_epoch(self) -> int:
        """That of the chosen object's element sets."""
        return int(max(elements.epoch() for elements in self._chosen(())))

    def _chosen(self, known_as: Sequence[str]) -> list[Any]:
        names = [self._name] if self._name else [name for name in known_as if name]
        if not (chosen := segments_named(self._content, names)):
            listed = candidates(self._content, names)
            raise InputError(f"{self.written}: it holds several objects. Choose one as FILE:NAME. {listed}")
        return chosen

    def ephemeris(self, known_as: Sequence[str] = (), span: Span | None = None) -> GivenEphemeris:
        """Return the object that was named, or else the file's only one, or else the one `known_as` any of these.

        Element sets are followed over `span`.
        """
        chosen = self._chosen(known_as)
        if (key := (id(chosen[0]), None if self.has_own_span else span)) not in self._built:
            segments = as_ephemeris(self._path, chosen, span)
            self._built[key] = GivenEphemeris(segments, str(self.written), reach=EDGE_REACH)
        return self._built[key]


@dataclass(frozen=True)
class GivenFiles:
    """The ephemerides of `assess_ephemerides`, read, and its arguments about them, checked."""

    files: Sequence[_OrbitFile | None]
    cross: Path | None
    max_miss: float
    source: CrossSource

    @classmethod
    def checked(
        cls, primary: Any, secondary: Any, cross: Any, miss: Any, ballistic: Any, density_sigma: Any, has_message: bool
    ) -> "GivenFiles":
        written = {"primary": primary, "secondary": secondary, "cross": cross}
        *paths, cross = (None if value is None else as_path(name, value) for name, value in written.items())
        max_miss = _DEFAULT_MISS if miss is None else as_scalar("miss", miss, "m")
        sigma = _DEFAULT_DENSITY_SIGMA if density_sigma is None else as_scalar("density_sigma", density_sigma, "1")
        ballistic = None if ballistic is None else _as_ballistic(ballistic)
        faults = {
            "give an ephemeris, as the primary or the secondary.": not any(paths),
            "without a message, give both a primary and a secondary ephemeris.": not has_message and not all(paths),
            "cross: it belongs to two ephemerides, so give both a primary and a secondary.": cross and not all(paths),
            "give either cross or ballistic, not both.": cross and ballistic is not None,
            "density_sigma: this goes with ballistic.": density_sigma is not None and ballistic is None,
            "miss: with a message, only the approach nearest to its TCA is assessed.": has_message and miss is not None,
            f"miss: expected a distance above zero, not {max_miss:g} m.": not 0 < max_miss < 1e10,
            f"density_sigma: expected a fraction above 0 and up to 2, not {sigma:g}.": not 0 < sigma <= 2,
        }
        if fault := next((text for text, applies in faults.items() if applies), None):
            raise InputError(fault)
        files = [_OrbitFile(path) if path else None for path in paths]
        return cls(files, cross, max_miss, CrossSource(None, ballistic, sigma))

    @property
    def first_path(self) -> Path:
        return next(file.written for file in self.files if file)

    def assess_each(
        self, path: Path | None, request: PcRequest, hbr: float | None, window: float | None
    ) -> Iterator[xr.Dataset | InputError]:
        """Yield a dataset, or the error that stops it, for each message at `path`, or else for each approach."""
        try:
            with serial_blas():
                if path is None:
                    approaches = self._approaches(hbr)
                    for k, approach in enumerate(approaches):  # with no `message_id`, none is an update of another
                        is_listed = _has_closer_neighbour(approach, approaches[max(k - 1, 0) : k + 2])
                        asked = replace(request, expected=(codes.OTHER_APPROACH.name,)) if is_listed else request
                        yield self._assess(approach, asked, hbr, window).drop_vars("message_id")
                    return
                for read in read_messages(path):
                    try:
                        yield self._assess(self._put_in(read()), request, hbr, window)
                    except InputError as error:
                        yield error
        except InputError as error:
            yield error

    def _source(self, pair: Sequence[GivenEphemeris]) -> CrossSource:
        return replace(self.source, history=CrossHistory(self.cross, pair)) if self.cross else self.source

    def _approaches(self, hbr: float | None) -> list[Message]:
        files, notes = [file for file in self.files if file], []
        if not (span := next((file.ephemeris().span for file in files if file.has_own_span), None)):
            start = max(file.newest_epoch for file in files)
            span = start, start + _ELEMENT_DAYS * time.DAY
            text = f"Both files hold element sets, which are followed for {_ELEMENT_DAYS} days from the newer epoch, "
            notes.append(codes.EPHEMERIS_GIVEN(f"{text}{time.format_time(start)}."))
        pair = [file.ephemeris(span=span) for file in files]
        encounters = between_ephemerides(pair, self.max_miss, self._source(pair))
        encounters[0] = replace(encounters[0], warnings=[*notes, *encounters[0].warnings])
        if hbr is None:
            miss, tca = min((_miss(e), e.instant or 0) for e in encounters)
            raise InputError(
                f"{encounters[0].where}: the closest approach is {miss:.1f} m, at {time.format_time(tca)}. Ephemerides "
                "hold no hard-body radius: for Pc, give one with --hbr."
            )
        return encounters

    def _put_in(self, message: Message) -> Message:
        tca = message.instant
        span = None if tca is None else (tca - _ABOUT_TCA, tca + _ABOUT_TCA)
        given = [
            file.ephemeris([known.catalog_number, known.international_designator, name], span) if file else None
            for file, name, known in zip(self.files, message.names, message.identifiers, strict=True)
        ]
        return in_message(message, given, self._source([each for each in given if each]))

    def _assess(self, encounter: Message, request: PcRequest, hbr: float | None, window: float | None) -> xr.Dataset:
        """Assess an encounter, and say which files it came from."""
        # A Pc of zero is no news for a far approach, or for one that a burn has cleared.
        request = replace(request, expected=(*request.expected, codes.PC_ZERO.name))
        dataset = assess_message(encounter, request, hbr, window)
        for number, file in enumerate(self.files, 1):
            dataset[f"ephemeris_{number}"] = "event", [str(file.written) if file else ""]
        if self.source.ballistic is not None and "cross_assumption" in dataset:
            first, second = self.source.ballistic
            text = (
                f"{dataset.cross_assumption.item()} Those that are computed take ballistic coefficients of {first:g} "
                f"and {second:g} m2/kg, and a density sigma of {self.source.density_sigma:g}."
            )
            dataset = dataset.assign(updates.variables({"cross_assumption": [text]}))
        return dataset


def _miss(encounter: Message) -> float:
    return float(np.linalg.norm(encounter.states[1, :3] - encounter.states[0, :3]))


def _has_closer_neighbour(approach: Message, others: Sequence[Message]) -> bool:
    """Tell whether one of the others is a closer approach about half an orbit away."""
    reach = 0.75 * kepler.period(approach.states, EARTH_MU).min() * time.SECOND
    near = [other for other in others if abs((other.instant or 0) - (approach.instant or 0)) < reach]
    return any(_miss(other) < _miss(approach) for other in near)


def _as_ballistic(value: Any) -> Floats:
    values = as_si("ballistic", value, "m2/kg")
    if values.shape not in ((), (1,), (2,)) or not np.all((values >= 0) & (values <= _LARGEST_BALLISTIC)):
        raise InputError(
            "ballistic: expected the drag coefficient times area over mass, of both objects or of each, from 0 to "
            f"{_LARGEST_BALLISTIC:g} m2/kg. For a mass over an area, as in 50 kg/m2, give its inverse."
        )
    return np.broadcast_to(values, 2)
