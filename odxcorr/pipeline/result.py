"""The result of a run."""

import textwrap
from collections.abc import Callable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import limits
from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.kernel import serial_blas
from odxcorr.datasets.diagnostics import of_dataset
from odxcorr.datasets.fleet import is_fleet
from odxcorr.datasets.fleet_view import fleet_summary
from odxcorr.datasets.identity import RUN_DATASETS
from odxcorr.datasets.layout import FORMAT_VERSION
from odxcorr.datasets.records import records, window_records
from odxcorr.earth.constants import DAY
from odxcorr.errors import InputError, printable
from odxcorr.estimation.joint_estimate import DenseEstimate, JointEstimate
from odxcorr.inputs.arguments import as_choice, as_flag, as_path
from odxcorr.inputs.conversion import as_instants, span_index
from odxcorr.io.results import save
from odxcorr.io.run_folder import DatasetOrReader, open_run_folder
from odxcorr.io.stored_model import stored_dynamics
from odxcorr.model.custom import Models, as_models
from odxcorr.pipeline.campaign import Campaign
from odxcorr.pipeline.filter_history import FilterHistory
from odxcorr.pipeline.fleet_history import FleetHistory
from odxcorr.pipeline.given_objects import as_given
from odxcorr.pipeline.joint_covariance import FRAMES, check_size, joint_covariance, layout_of
from odxcorr.scenario.arc import arc, following
from odxcorr.scenario.run_config import RunConfig
from odxcorr.text.conjunction import conjunction_headline, conjunction_table
from odxcorr.text.estimate import describe_counts, orbits_table, undetermined
from odxcorr.text.fleet import fleet_headline, risk_tables, sigma_tables
from odxcorr.text.table import TextTable
from odxcorr.text.window import window_headline, window_tables

_FLEET_ROWS = 10


class Result:
    """The outcome of a run, as labelled xarray datasets. Get one from `run` or `open_result`.

    The manual's page on datasets lists the variables of each. With the fleet engine, `estimate` and `prediction` are
    arranged by object and by pair, and hold no joint covariance.

    Attributes:
        estimate: The joint state and covariance after each epoch's measurement updates.
        residuals: Each measurement with its innovation, its residual and whether the filter used it.
        prediction: The predicted orbits and their covariance, from the end of each span's tracking.
        conjunction: The TCA, miss distance and joint covariance of each event and span, and Pc with and without cross
            terms.
        window: The collision rate and the cumulative Pc against time. It is None unless the scenario has
            `conjunction.start` and `conjunction.stop`.
        smoothed: The smoother's estimate at each epoch. It is None unless the scenario sets `filter.smooth`.
        factors: The fleet engine's joint covariance in factored form. It is None for the other engines.

    Example:
        pc = result.conjunction.pc.sel(cross="with")
        rejected = int((~result.residuals.used).sum())
    """

    def __init__(
        self,
        estimate: DatasetOrReader,
        residuals: DatasetOrReader,
        prediction: DatasetOrReader,
        conjunction: DatasetOrReader,
        *,
        campaign: Campaign | None,
        window: DatasetOrReader | None = None,
        smoothed: DatasetOrReader | None = None,
        factors: DatasetOrReader | None = None,
    ) -> None:
        self._campaign = campaign  # a reopened result has none, but its folder and the user's models
        self._folder: Path | None = None
        self._models: Models = ()
        self._fleet_config: RunConfig | None = None  # what a fleet's run has in place of a campaign
        self._after_saving: Callable[[], None] | None = None  # it removes that run's checkpoints
        self._sources = {
            "estimate": estimate,
            "residuals": residuals,
            "prediction": prediction,
            "conjunction": conjunction,
        }
        self._optional = {"window": window, "smoothed": smoothed, "factors": factors}

    @cached_property
    def estimate(self) -> xr.Dataset:
        return _read(self._sources["estimate"])

    @cached_property
    def residuals(self) -> xr.Dataset:
        return _read(self._sources["residuals"])

    @cached_property
    def prediction(self) -> xr.Dataset:
        return _read(self._sources["prediction"])

    @cached_property
    def conjunction(self) -> xr.Dataset:
        return _read(self._sources["conjunction"])

    @cached_property
    def window(self) -> xr.Dataset | None:
        return None if (source := self._optional["window"]) is None else _read(source)

    @cached_property
    def smoothed(self) -> xr.Dataset | None:
        return None if (source := self._optional["smoothed"]) is None else _read(source)

    @cached_property
    def factors(self) -> xr.Dataset | None:
        return None if (source := self._optional["factors"]) is None else _read(source)

    @cached_property
    def _history(self) -> FilterHistory | FleetHistory:
        if self.factors is not None:
            if self._fleet_config:
                return FleetHistory(self._fleet_config, self.estimate, self.factors)
            assert self._folder is not None
            return FleetHistory.reopen(self._folder, self._models, self.estimate, self.prediction, self.factors)
        datasets = self.estimate, self.residuals, self.prediction
        if campaign := self._campaign:
            return FilterHistory(campaign.config, campaign.problem, arc(campaign.config), *datasets)
        assert self._folder is not None
        return FilterHistory.reopen(self._folder, self._models, *datasets)

    def _dynamics_config(self) -> RunConfig:
        """Return the model with which `export` predicts the orbits to other times."""
        if self._campaign:
            return self._campaign.config
        if is_fleet(self.conjunction):
            return self._history.config
        return stored_dynamics(self.prediction, self._folder, self._models)

    @property
    def _datasets(self) -> dict[str, xr.Dataset]:
        return {name: dataset for name in RUN_DATASETS if (dataset := getattr(self, name)) is not None}

    @property
    def warnings(self) -> list[str]:
        """The message of each diagnostic, as a list of strings. Read them before you trust the result."""
        return str(self.conjunction.attrs["warnings"]).splitlines()

    @property
    def diagnostics(self) -> list[dict[str, Any]]:
        """The diagnostics as dictionaries of `code`, `severity`, `objects`, `span_s` and `message`."""
        return [diagnostic.record() for diagnostic in of_dataset(self.conjunction)]

    def _overview(self) -> tuple[list[str], TextTable]:
        """Return the answer in sentences, and its table."""
        lines = [describe_counts(self.estimate, self.residuals), *(f"Warning: {line}" for line in self.warnings)]
        if is_fleet(self.estimate):
            answers = [] if self.window is None else [window_headline(self.window)]
            tables = risk_tables(self.conjunction, _FLEET_ROWS) or sigma_tables(self.estimate, _FLEET_ROWS)
            return [*answers, fleet_headline(self.estimate, self.conjunction), *lines], tables[0]
        if self.window is not None:
            return [window_headline(self.window), *lines], window_tables(self.window)[0]
        if self.conjunction.sizes["event"]:
            return [conjunction_headline(self.conjunction), *lines], conjunction_table(self.conjunction)
        return lines, orbits_table(self.estimate)

    def __repr__(self) -> str:
        lines, grid = self._overview()
        return "\n".join(
            [
                f"<Result: {', '.join(self._datasets)}>",
                str(grid),
                *(textwrap.fill(printable(line), 100) for line in lines),
            ]
        )

    def _repr_html_(self) -> str:
        from odxcorr.report.html import fragment

        return fragment(*self._overview())

    def summary(self) -> dict[str, Any]:
        """Return the content of `summary.json` as a dictionary of plain values.

        It has the counts of measurements, a record for each event and span, and the diagnostics. The summary of a fleet
        counts all events, but lists only the riskiest.

        Example:
            used = result.summary()["measurements"]["used"]
        """
        used = self.residuals.used.values
        if is_fleet(self.estimate):
            events = fleet_summary(self.estimate, self.conjunction)
        else:
            events = {"conjunctions": records(self.conjunction)}
        return {
            "format_version": FORMAT_VERSION,
            "measurements": {"used": int(used.sum()), "rejected": int((~used).sum())},
            **events,
            **({} if self.window is None else {"window": window_records(self.window)}),
            "undetermined": undetermined(self.estimate),
            "warnings": self.warnings,
            "diagnostics": self.diagnostics,
        }

    def save(self, folder: str | PathLike[str], report: bool = True) -> None:
        """Write the datasets as netCDF files, with `summary.json`. If writing fails, the folder stays as it was.

        Args:
            folder: The folder to write to. It is created if necessary.
            report: Whether to write `report.html` too.

        Example:
            result.save("results", report=False)
        """
        save(as_path("folder", folder), self._datasets, as_flag("report", report), self.summary(), RUN_DATASETS)
        if self._after_saving:
            self._after_saving()

    def covariance_at(self, times: Any, span: Any = None, frame: str = "GCRF", *, objects: Any = None) -> xr.Dataset:
        """Return the joint state and covariance at any times from the scenario's `start` on.

        Each time uses only the measurements up to that time. The values are predicted from the stored estimates. If the
        estimate that is needed was not stored, or is too ill-conditioned to be held as a covariance, the stored
        measurements are filtered again from an earlier one.

        The fleet engine keeps only the last estimate of each span, so it accepts no time before that span's last data.

        Args:
            times: One time or several.
            span: One of the run's prediction spans, in seconds or as text such as "6 h". Measurements after its cut-off
                are not used. By default all measurements are used.
            frame: "GCRF", or "RTN" for each object's own radial, transverse and normal axes. The labels x, y and z then
                stand for those three axes, and velocities have no frame-rate term.
            objects: The names of the objects to keep, in the order that you want. The parameters that concern them are
                kept too. This is required for more than 200 objects.

        Returns:
            A dataset with `state`, `covariance` and `covariance_root`.

        Example:
            hour_later = result.estimate.time.values[-1] + np.timedelta64(1, "h")
            covariance = result.covariance_at(hour_later, frame="RTN", objects=["Lead", "Wing"]).covariance
        """
        frame = as_choice("frame", frame, FRAMES)
        instants = as_instants("times", times)
        with serial_blas():
            history = self._history
        config = history.config
        seconds, shown = self._seconds(instants), layout_of(config.system, objects)
        if isinstance(history, FleetHistory):
            dataset = history.covariance_at(seconds, self._cutoff(span), frame, shown)
            return dataset.assign_attrs(scenario=self.estimate.attrs["scenario"])
        if seconds.min() < history.start:
            raise InputError(
                f"times must not be before the earlier run's last data, at {config.system.clock.text(history.start)}."
            )
        check_size(config.system.layout, seconds.size)
        with serial_blas(), following(config, "the predicted orbit"):
            snapshots = history.estimates(np.minimum(seconds, self._cutoff(span)))
            dynamics = history.dynamics(min(snapshot.time for snapshot in snapshots), seconds.max())
        dataset = joint_covariance(config, dynamics, snapshots, seconds, frame, shown)
        return dataset.assign_attrs(scenario=self.estimate.attrs["scenario"])

    def _seconds(self, instants: Ints) -> Floats:
        """Return times on the run's clock, which must be within its reach."""
        clock = self._history.config.system.clock
        seconds = clock.seconds(instants)
        if not seconds.size or seconds.min() < 0 or seconds.max() > limits.ARC_DAYS * DAY:
            raise InputError(f"times must lie within {limits.ARC_DAYS} days after `start`, {clock.text(0)}.")
        return seconds

    def _cutoff(self, span: Any) -> float:
        config = self._history.config
        return np.inf if span is None else float(config.cutoffs[span_index(np.array(config.spans), span)])

    def _predictor(self, instants: Ints, span: Any) -> tuple[RunConfig, JointEstimate]:
        """Return the run's model, and a span's last estimate with tables that reach from it to these instants."""
        with serial_blas():
            history, seconds = self._history, self._seconds(instants)
            config = history.config
            if isinstance(history, FleetHistory):
                return config, history.estimates(self._cutoff(span), seconds)[-1]
            with following(config, "the predicted orbit"):
                (snapshot,) = history.estimates(np.array([self._cutoff(span)]))
            dynamics = history.dynamics(min(snapshot.time, seconds.min()), max(snapshot.time, seconds.max()))
        return config, as_given(config, DenseEstimate(config.system.layout, dynamics, snapshot), strict=False)


def _read(source: DatasetOrReader) -> xr.Dataset:
    return source if isinstance(source, xr.Dataset) else source()


def open_result(folder: str | PathLike[str], *, models: Models = ()) -> Result:
    """Open a result that `Result.save` or the command `odxcorr run` wrote.

    Nothing is filtered again, and a large dataset is read only when you use it. The folder may have been moved, and the
    tracking files may be gone. Only `Result.covariance_at`, and the export of an OEM at another step, need the run's
    force model: any gravity and space weather files as they were, and your own `models`.

    Args:
        folder: The result's folder.
        models: The `ForceModel` and `MeasurementModel` objects that the run's scenario names, if any.

    Returns:
        A `Result`.

    Example:
        reopened = odxcorr.open_result("results")
    """
    path, models = as_path("folder", folder), as_models(models)
    result = Result(**open_run_folder(path), campaign=None)
    result._folder, result._models = path.absolute(), models
    return result
