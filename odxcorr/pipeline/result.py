"""The result of a run."""

import textwrap
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import limits
from odxcorr._support.kernel import serial_blas
from odxcorr.datasets.diagnostics import of_dataset
from odxcorr.datasets.identifiers import with_identifiers, with_pair_identifiers
from odxcorr.datasets.identity import RUN_DATASETS
from odxcorr.datasets.layout import FORMAT_VERSION
from odxcorr.datasets.records import records, window_records
from odxcorr.earth.constants import DAY
from odxcorr.errors import InputError, printable
from odxcorr.inputs.arguments import as_choice, as_flag, as_path
from odxcorr.inputs.conversion import as_instants, span_index
from odxcorr.io.results import save
from odxcorr.pipeline.campaign import Campaign
from odxcorr.pipeline.filtering import snapshots_at
from odxcorr.pipeline.joint_covariance import FRAMES, check_size, joint_covariance
from odxcorr.scenario.arc import arc, environment, following
from odxcorr.text.conjunction import conjunction_headline, conjunction_table
from odxcorr.text.estimate import describe_counts, orbits_table, undetermined
from odxcorr.text.table import TextTable
from odxcorr.text.window import window_headline, window_tables


class Result:
    """What `run` returns. `estimate`, `residuals`, `prediction` and `conjunction` are xarray datasets.

    So are `window`, with `conjunction.start` and `.stop`, and `smoothed`, with `filter.smooth`; else they are None.
    """

    def __init__(
        self,
        estimate: xr.Dataset,
        residuals: xr.Dataset,
        prediction: xr.Dataset,
        conjunction: xr.Dataset,
        *,
        campaign: Campaign,
        window: xr.Dataset | None = None,
        smoothed: xr.Dataset | None = None,
    ) -> None:
        identifiers = campaign.config.identifiers
        pairs = zip(conjunction.object_1.values, conjunction.object_2.values, strict=True)
        conjunction = with_pair_identifiers(conjunction, [[identifiers[name] for name in pair] for pair in pairs])
        prediction = with_identifiers(prediction, "body", [identifiers[name] for name in prediction.body.values])
        self.estimate, self.residuals, self.prediction, self.conjunction = estimate, residuals, prediction, conjunction
        self._campaign, self.window, self.smoothed = campaign, window, smoothed

    @property
    def _datasets(self) -> dict[str, xr.Dataset]:
        return {name: dataset for name in RUN_DATASETS if (dataset := getattr(self, name)) is not None}

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the result."""
        return str(self.conjunction.attrs["warnings"]).splitlines()

    @property
    def diagnostics(self) -> list[dict[str, Any]]:
        """The warnings as records of `code`, `severity`, `objects`, `span_s` and `message`."""
        return [diagnostic.record() for diagnostic in of_dataset(self.conjunction)]

    def _overview(self) -> tuple[list[str], TextTable]:
        """Return the answer in sentences, and its table."""
        lines = [describe_counts(self.estimate, self.residuals), *(f"Warning: {line}" for line in self.warnings)]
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
        """Return the content of `summary.json`."""
        used = self.residuals.used.values
        return {
            "format_version": FORMAT_VERSION,
            "measurements": {"used": int(used.sum()), "rejected": int((~used).sum())},
            "conjunctions": records(self.conjunction),
            **({} if self.window is None else {"window": window_records(self.window)}),
            "undetermined": undetermined(self.estimate),
            "warnings": self.warnings,
            "diagnostics": self.diagnostics,
        }

    def save(self, folder: str | PathLike[str], report: bool = True) -> None:
        """Write the datasets, `summary.json` and the `report`. If that fails, the folder stays as it was."""
        save(as_path("folder", folder), self._datasets, as_flag("report", report), self.summary(), RUN_DATASETS)

    def covariance_at(self, times: Any, span: Any = None, frame: str = "GCRF") -> xr.Dataset:
        """Return the joint `state`, `covariance` and `covariance_root` at any times from `start` on.

        Each time uses the measurements up to that time, and none after the cut-off of `span` (seconds, or text such
        as "6 h"); None takes all the data. `frame="RTN"` turns each object's rows to its own radial, transverse and
        normal axes, with no frame-rate term: x, y and z in the labels then stand for those three.
        """
        frame = as_choice("frame", frame, FRAMES)
        config, layout = self._campaign.config, self._campaign.config.system.layout
        seconds = config.system.clock.seconds(as_instants("times", times))
        if not seconds.size or seconds.min() < 0 or seconds.max() > limits.ARC_DAYS * DAY:
            raise InputError(
                f"times must lie within {limits.ARC_DAYS} days after `start`, {config.system.clock.text(0)}."
            )
        if seconds.min() < (first := self._campaign.problem.time):
            raise InputError(
                f"times must not be before the earlier run's last data, at {config.system.clock.text(first)}."
            )
        check_size(layout, seconds.size)
        cutoff = np.inf if span is None else config.cutoffs[span_index(np.array(config.spans), span)]
        dynamics, (first, last) = self._campaign.problem.dynamics, arc(config)
        if seconds.max() > last:
            dynamics = dynamics._replace(env=environment(config, first, seconds.max()))
        with serial_blas(), following(config, "the predicted orbit"):
            snapshots = snapshots_at(self._campaign, np.minimum(seconds, cutoff), self.estimate.attrs["engine"])
        return joint_covariance(config, dynamics, snapshots, seconds, frame)
