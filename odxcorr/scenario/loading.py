"""`Scenario`, and the ways to load one."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from odxcorr.errors import InputError
from odxcorr.formats.tracking_dataset import GivenTracking
from odxcorr.inputs.arguments import as_path, describe
from odxcorr.model.custom import Models, as_models
from odxcorr.scenario.building import build_config
from odxcorr.scenario.document import Document
from odxcorr.scenario.run_config import RunConfig


class Scenario:
    """A checked scenario, from `load_scenario`."""

    def __init__(self, document: Document, tracking: GivenTracking | None = None) -> None:
        self._document, self._tracking = document, tracking
        self._config = build_config(document, tracking)

    @property
    def text(self) -> str:
        """Its TOML, with any overrides applied."""
        return self._config.origin.text

    def __repr__(self) -> str:
        config, system = self._config, self._config.system
        data = "simulated tracking" if config.measurements is None else f"{len(config.measurements)} measurements"
        sizes = f"{len(system.objects)} objects, {len(system.trackers)} trackers, {system.layout.size} states"
        return f"<Scenario {config.origin.path}: {sizes}, {data}, from {system.clock.text(0)}>"


ScenarioLike = Scenario | str | PathLike[str] | Mapping[str, Any]


def load_scenario(
    path: str | PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    tracking: GivenTracking | None = None,
    models: Models = (),
) -> Scenario:
    """Read and check a scenario and its tracking files, or raise an `InputError` that says what is wrong and where.

    `path` is a TOML file, or a nested mapping laid out like one, whose files are relative to the current folder.
    `overrides` maps dotted keys to values, as in `{"seed": 3, "crosslinks.AB.range.noise": "1 m"}`.
    A value of None removes its key. `tracking` stands in for `tracking.files`: a dataset laid out as `read_tracking`
    gives it, or a pandas DataFrame with the columns of a tracking table. `models` are the `ForceModel`s and
    `MeasurementModel`s that the keys `custom_forces` and `custom_measurements` name.
    """
    if isinstance(path, Mapping):
        document = Document.from_mapping(path)
    elif isinstance(path, str | PathLike):
        document = Document.read(as_path("path", path))
    else:
        raise InputError(f"expected a scenario's path, or a mapping laid out as its TOML, not {describe(path)}.")
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"overrides: expected a mapping from dotted keys to values, not {describe(overrides)}.")
    return Scenario(replace(document, models=as_models(models)).override(overrides or {}), tracking)


def as_scenario(scenario: ScenarioLike) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def config_of(scenario: ScenarioLike) -> RunConfig:
    return as_scenario(scenario)._config


def config_from_text(
    path: Path, text: str, overrides: Mapping[str, Any] | None = None, models: Models = ()
) -> RunConfig:
    """Build the configuration of a scenario's `text`, as if it stood in the file at `path`."""
    return build_config(replace(Document.parse(path, text), models=as_models(models)).override(overrides or {}))
