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
    """The joint extended Kalman filter of a scenario's objects, to which you feed tracking as it arrives.

    The filter begins at the scenario's `start`, or at the checkpoint that `tracking.resume` names. It takes the
    scenario's models, but does not read its `tracking.files`. A call that fails leaves the filter as it was.

    The first estimate is the same as in `run`. In a simulation, that is drawn at random about the truth. For real data,
    set `tracking.files = []`, so that the filter starts from the stated orbits.

    Args:
        scenario: A `Scenario`, a TOML file, or a mapping with the same layout.

    Example:
        kalman = odxcorr.JointFilter("campaign/scenario.toml")
        print(kalman.time, kalman.objects)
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
        """The log-likelihood of the measurements used so far, in SI units.

        It is -1/2 sum(v^2 / s + ln(2 pi s)), for innovations v of variance s. Rejected measurements do not count, nor
        do those of an earlier run that the filter resumes.
        """
        return self._state.log_likelihood

    @property
    def diagnostics(self) -> list[dict[str, Any]]:
        """Anything that casts doubt on the present estimate, as dictionaries like those of `Result.diagnostics`."""
        return [diagnostic.record() for diagnostic in self._doubts()]

    def update(self, tracking: Tracking | Sequence[Tracking]) -> xr.Dataset:
        """Propagate the filter through new measurements, and apply the measurement update for each.

        Measurements that are older than the filter's `time`, or that it has already been given, are left out and
        counted in a warning. If a single linearisation is not accurate enough, the filter iterates over the recent
        measurements, as `run` does.

        Args:
            tracking: A tracking file, a dataset such as `read_tracking` returns, a DataFrame with the columns of a
                tracking table, or a list of these.

        Returns:
            The residuals of these measurements, as a dataset like `Result.residuals`.

        Example:
            residuals = kalman.update("campaign/tracking.tdm")
            print(residuals.used.mean().item())  # the fraction that was not rejected
        """
        with serial_blas():
            state, residuals, diagnostics = filter_state.update(self._state, tracking)
        residuals = residuals.assign_attrs(scenario=state.scenario.document.text, **attributes(diagnostics))
        emit(diagnostics, stacklevel=2)  # first, since the caller may have made warnings into errors
        self._state = state
        return residuals

    def predict(self, times: Any, frame: str = "GCRF") -> xr.Dataset:
        """Predict the joint state and covariance. Unlike filterpy's `predict`, this does not move the filter.

        Args:
            times: One time or several, none of them before the filter's `time`.
            frame: "GCRF", or "RTN" for each object's own radial, transverse and normal axes.

        Returns:
            A dataset with `state`, `covariance` and `covariance_root`, as from `Result.covariance_at`.

        Example:
            ahead = kalman.predict(kalman.time + np.timedelta64(6, "h"), frame="RTN")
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
        """Add an object to the joint state.

        An `orbit` or a `prior` without an `epoch` holds at the scenario's `start`, as it does in a scenario. For one
        that holds now, give the filter's `time` as its `epoch`. Once the filter has run for more than 10 days, the
        orbit must have an `epoch`, which is then also the prior's default. A prior from an earlier epoch is propagated
        with process noise.

        Args:
            name: The new object's name.
            mapping: Its keys, as in a scenario's table `[objects.NAME]`.
            crosslinks: New crosslinks by name, each with the keys of `[crosslinks.NAME]`.
            stations: The names of stations that should track it although they list their `objects`. A station without
                such a list tracks it anyway.

        Example:
            third = {
                "radius": "1 m",
                "mass": "100 kg",
                "area": "1 m2",
                "orbit": {"epoch": kalman.time, "altitude": "600 km", "inclination": "53 deg"},
                "prior": {"epoch": kalman.time, "position": "100 m", "velocity": "0.1 m/s"},
            }
            link = {"objects": ["Lead", "Third"], "range": {"noise": "1 m"}}
            kalman.add_object("Third", third, crosslinks={"ToThird": link})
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
        """Remove an object from the joint state, along with its own parameters and its crosslinks.

        The object is marginalised out, so the mean and covariance of all other states stay as they are.

        Args:
            name: The object's name.

        Example:
            kalman.remove_object("Third")
        """
        with serial_blas():
            self._state = filter_state.remove_object(self._state, as_text("name", name))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the filter, with its scenario and its diagnostics, to one netCDF file.

        `JointFilter.load` reads the file, and so does a run whose `tracking.resume` names it.

        Args:
            path: The file to write. If writing fails, an existing file stays as it was.

        Example:
            kalman.save("filter.nc")
        """
        file = as_path("path", path)
        if file.is_dir():
            raise InputError(f"{file}: this is a folder. Give the name of a file, such as filter.nc.")
        write_filter(self._state, file)

    @classmethod
    def load(cls, path: str | PathLike[str], *, models: Models = ()) -> Self:
        """Return the filter that `JointFilter.save` wrote.

        If its scenario has a `gravity_file` or `space_weather`, that file is read again from where it was, or else from
        beside `path`.

        Args:
            path: The saved file.
            models: The `ForceModel` and `MeasurementModel` objects that its scenario names, since the file holds no
                code.

        Example:
            kalman = odxcorr.JointFilter.load("filter.nc")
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
