"""`JointFilter`: the filter as an object to hold, feed and ask."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Self

import numpy as np
import xarray as xr

from odxcorr import limits
from odxcorr._support.kernel import serial_blas
from odxcorr.datasets.diagnostics import attributes
from odxcorr.diagnostics import FATAL, Diagnostic, emit
from odxcorr.earth.constants import DAY
from odxcorr.errors import InputError, printable
from odxcorr.formats.tracking_dataset import GivenTracking
from odxcorr.inputs.arguments import as_choice, as_path, as_text
from odxcorr.inputs.conversion import as_instants
from odxcorr.model.custom import Models
from odxcorr.pipeline import filter_state
from odxcorr.pipeline.diagnostics import below_density_table, coverage_diagnostics
from odxcorr.pipeline.filter_file import read_filter, write_filter
from odxcorr.pipeline.joint_covariance import FRAMES, joint_covariance
from odxcorr.scenario.arc import acceleration_noise, arc, environment
from odxcorr.scenario.checkpoint import SAME_TIME
from odxcorr.scenario.loading import ScenarioLike
from odxcorr.state_layout import split_orbits

Tracking = GivenTracking | str | PathLike[str]

_DRAWN = (
    "Its scenario is a simulation, so it began from a guess that was drawn about the truth.\n"
    "To begin from the stated orbits, set `tracking.files = []`."
)


class JointFilter:
    """The joint extended Kalman filter of a scenario's objects, fed with tracking as it comes.

    `scenario` is a `Scenario`, a path or a mapping. The filter begins at `start`, or at the checkpoint of
    `tracking.resume`, with no data used: it takes the scenario's models, and not its `tracking.files`. Its first
    estimate is that of `run`, which for a simulation is drawn about the truth: for real data, set
    `tracking.files = []` to start from the stated orbits. A call that fails leaves it as it was.

        tracker = odxcorr.JointFilter("scenario.toml")
        residuals = tracker.update("tracking.tdm")
        tracker.predict("2025-06-11T12:00:00Z").covariance
    """

    def __init__(self, scenario: ScenarioLike) -> None:
        with serial_blas():
            self._state, warnings = filter_state.start(scenario)
        emit(warnings, stacklevel=2)

    @property
    def time(self) -> np.datetime64:
        """The UTC time of the estimate: that of the last measurement, or else where the filter began."""
        time: np.datetime64 = self._state.system.clock.utc([self._state.time])[0]
        return time

    @property
    def objects(self) -> list[str]:
        """The objects' names, in the order of the joint state."""
        return list(self._state.system.layout.objects)

    @property
    def log_likelihood(self) -> float:
        """-1/2 sum(v^2 / s + ln(2 pi s)) over the measurements used, with innovations v of variance s, in SI.

        Rejected measurements do not count, nor do those of a run that the filter resumes.
        """
        return self._state.log_likelihood

    @property
    def diagnostics(self) -> list[dict[str, Any]]:
        """What casts doubt on the present estimate, as the records of `Result.diagnostics`."""
        return [diagnostic.record() for diagnostic in self._doubts()]

    def update(self, tracking: Tracking | Sequence[Tracking]) -> xr.Dataset:
        """Take measurements in, and return their residuals, laid out as `Result.residuals`.

        `tracking` is a DataFrame with the columns of a tracking table, a dataset such as `read_tracking` gives, a
        file, or a list of those. Measurements from before `time`, or that were given before, are left out and counted
        in a warning. Where one pass is not linear enough, the recent measurements are iterated as `run` does it.

            tracker.update(["monday.tdm", "monday_gnss.csv"]).used.mean()
        """
        with serial_blas():
            state, residuals, diagnostics = filter_state.update(self._state, tracking)
        residuals = residuals.assign_attrs(scenario=state.scenario.document.text, **attributes(diagnostics))
        emit(diagnostics, stacklevel=2)  # first, since the caller may have made warnings into errors
        self._state = state
        return residuals

    def predict(self, times: Any, frame: str = "GCRF") -> xr.Dataset:
        """Return the joint `state`, `covariance` and `covariance_root` at `times`, as `Result.covariance_at` does.

        No time may be before `time`. `frame` is "GCRF" or "RTN". The filter does not move.

            tracker.predict(tracker.time + np.timedelta64(6, "h"), frame="RTN")
        """
        frame, state, clock = as_choice("frame", frame, FRAMES), self._state, self._state.system.clock
        seconds, latest = clock.seconds(as_instants("times", times)), state.time + limits.ARC_DAYS * DAY
        if not seconds.size or seconds.min() < state.time - SAME_TIME or seconds.max() > latest:
            raise InputError(
                f"times must lie within {limits.ARC_DAYS} days after the filter's time, {clock.text(state.time, 3)}."
            )
        seconds = np.maximum(seconds, state.time)
        config = replace(state.scenario.between(state.time, float(seconds.max())), checkpoint=state.now)
        dynamics = config.system.dynamics(environment(config, *arc(config)), acceleration_noise(config))
        dataset = joint_covariance(config, dynamics, [state.now.snapshot], seconds, frame)
        orbits = split_orbits(dataset.state.values, len(config.system.objects))
        gaps = coverage_diagnostics(config) + below_density_table(config.system, dynamics.env, [orbits])
        emit([*self._fatal(), *gaps], stacklevel=2)
        return dataset.assign_attrs(attributes([*state.diagnostics, *gaps]))

    def add_object(
        self,
        name: str,
        mapping: Mapping[str, Any],
        *,
        crosslinks: Mapping[str, Mapping[str, Any]] | None = None,
        stations: str | Sequence[str] = (),
    ) -> None:
        """Add an object, with the keys of `[objects.NAME]`.

        They mean what they do in the scenario: an `orbit` or a `prior` without an `epoch` holds at `start`. For one
        that holds now, give `time` as its `epoch`. Once the filter is over 10 days old, the orbit needs an `epoch`, and
        that is the prior's default. A prior from an earlier epoch is propagated with process noise.

        Stations without an `objects` key track it, and so do those in `stations`. `crosslinks` holds new tables of
        `[crosslinks]`, by name.

            link = {"objects": ["Ours", "Third"], "range": {"noise": "1 m"}}
            tracker.add_object("Third", keys, crosslinks={"Link": link})
        """
        listed = stations if isinstance(stations, list | tuple) else [stations]
        names = [as_text("stations", station) for station in listed]
        with serial_blas():
            state, warnings = filter_state.add_object(
                self._state, as_text("name", name), mapping, {} if crosslinks is None else crosslinks, names
            )
        emit(warnings, stacklevel=2)
        self._state = state

    def remove_object(self, name: str) -> None:
        """Remove an object with its own parameters and its crosslinks, as in `tracker.remove_object("Third")`.

        This is marginalisation: the mean and the covariance of all other states stay as they are.
        """
        with serial_blas():
            self._state = filter_state.remove_object(self._state, as_text("name", name))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the filter, with its scenario and its health, to one netCDF file, as in `tracker.save("filter.nc")`.

        `load` reads it, and so does a run whose `tracking.resume` names it. If writing fails, an older file stays.
        """
        file = as_path("path", path)
        if file.is_dir():
            raise InputError(f"{file}: this is a folder. Give the name of a file, such as filter.nc.")
        write_filter(self._state, file)

    @classmethod
    def load(cls, path: str | PathLike[str], *, models: Models = ()) -> Self:
        """Return the filter that `save` wrote, as in `JointFilter.load("filter.nc")`.

        `models` are the user's own, if its scenario names any: a file holds no code. A `gravity_file` or
        `space_weather` is read again from where it was, or else from beside `path`.
        """
        loaded = cls.__new__(cls)
        loaded._state = read_filter(as_path("path", path), models)
        emit(loaded._fatal(), stacklevel=2)
        return loaded

    def _doubts(self) -> list[Diagnostic]:
        with serial_blas():
            return [*self._state.diagnostics, *self._state.undetermined]

    def _fatal(self) -> list[Diagnostic]:
        return [diagnostic for diagnostic in self._state.diagnostics if diagnostic.severity == FATAL]

    def __repr__(self) -> str:
        state, names = self._state, self.objects
        objects = ", ".join(names) if len(names) <= 4 else f"{len(names)} objects"
        heading = (
            f"<JointFilter of {objects} at {state.system.clock.text(state.time)}: {state.system.layout.size} states, "
            f"log-likelihood {state.log_likelihood:.6g}>"
        )
        try:
            doubts = self._doubts()
        except InputError:  # that took a model of the user's, which has failed
            doubts = state.diagnostics
        lines = [textwrap.fill(f"{d.severity.capitalize()}: {d.message}", 100) for d in doubts]
        if state.drawn:
            lines.append(_DRAWN)
        return "\n".join([printable(heading), *lines])
