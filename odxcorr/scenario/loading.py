"""`Scenario`, and the ways to load one."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from odxcorr._support.files import write_files
from odxcorr.errors import InputError
from odxcorr.formats.tracking_dataset import GivenTracking, given_tracks
from odxcorr.inputs.arguments import as_path, describe
from odxcorr.model.custom import Models, as_models
from odxcorr.scenario.building import build_config
from odxcorr.scenario.data_start import with_keys
from odxcorr.scenario.document import Document, split_key
from odxcorr.scenario.file_names import relocated
from odxcorr.scenario.run_config import RunConfig
from odxcorr.scenario.saving import scenario_files


class Scenario:
    """A checked scenario, from `load_scenario`. It never changes: `replace` gives a changed copy."""

    def __init__(self, document: Document, tracking: GivenTracking | None = None) -> None:
        self._document, self._config = document, build_config(document, tracking)
        self._tracking = None if tracking is None else tracking.copy(deep=True)  # the caller may go on to edit theirs

    @property
    def _started(self) -> Document:
        """Its keys, with each orbit and prior that came from the data, so that the model can be built without those."""
        return with_keys(self._document, self._config.started)

    @property
    def text(self) -> str:
        """Its TOML, with any overrides applied."""
        return self._config.origin.text

    def to_dict(self) -> dict[str, Any]:
        """Return its keys as a new nested dictionary of plain values, laid out as the TOML, with overrides applied.

        File names are made absolute, so that `load_scenario(scenario.to_dict())` is the same from any folder.
        Tracking and models that were given in Python are not keys: pass them to `load_scenario` again.
        """
        return relocated(self._document)

    def replace(self, overrides: Mapping[str, Any]) -> "Scenario":
        """Return a copy with some dotted keys changed, as in `scenario.replace({"crosslinks.Link.cadence": "10 s"})`.

        A value of None removes its key. The copy keeps the models that were given in Python, and the tracking too,
        unless `tracking.files` is among the keys.
        """
        document = self._document.override(_as_overrides(overrides))
        names_files = ("tracking", "files") in map(split_key, overrides)
        return Scenario(document, None if names_files else self._tracking)

    def save(self, path: str | PathLike[str]) -> Path:
        """Write TOML that loads to the same scenario, in place of any file at `path`, and return that path.

        Files within the new folder are named relative to it, and others by their absolute paths. Tracking that was
        given in Python is written beside it: for `leo.toml`, as `leo.tracking.csv`. Models are not saved, since a
        scenario file never runs code: pass them to `load_scenario` again.
        """
        target = as_path("path", path)
        write_files(target.parent, self._files(target))
        return target

    def _files(self, path: Path) -> dict[str, str]:
        """Return the text of each file that `save` writes, by its name."""
        tracks = None
        if self._tracking is not None:
            tracks = given_tracks(self._tracking, self._config.system.custom_types).tracks
        return scenario_files(self._document, tracks, path)

    def __repr__(self) -> str:
        config, system = self._config, self._config.system
        data = "simulated tracking" if config.measurements is None else f"{len(config.measurements)} measurements"
        names = ", ".join([*system.layout.objects[:4], "..."][: min(len(system.objects), 5)])
        sizes = f"{len(system.objects)} objects ({names}), {len(system.trackers)} trackers, {system.layout.size} states"
        source = f" {self._document.path}" if self._document.written else ""
        return f"<Scenario{source}: {sizes}, {data}, from {system.clock.text(0)}>"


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
    document = read_document(path)
    overrides = _as_overrides({} if overrides is None else overrides)
    return Scenario(replace(document, models=as_models(models)).override(overrides), tracking)


def _as_overrides(overrides: object) -> Mapping[str, Any]:
    if not isinstance(overrides, Mapping):
        raise InputError(f"overrides: expected a mapping from dotted keys to values, not {describe(overrides)}.")
    return overrides


def read_document(path: object) -> Document:
    """Return the raw keys of a scenario's file or mapping."""
    if isinstance(path, Mapping):
        return Document.from_mapping(path)
    if isinstance(path, str | PathLike):
        return Document.read(as_path("path", path))
    raise InputError(f"expected a scenario's path, or a mapping laid out as its TOML, not {describe(path)}.")


def as_scenario(scenario: ScenarioLike) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def config_of(scenario: ScenarioLike) -> RunConfig:
    return as_scenario(scenario)._config


def model_of(scenario: ScenarioLike) -> RunConfig:
    """Return a configuration of which only the model is needed: a file's or a mapping's tracking is left unread."""
    if isinstance(scenario, Scenario):
        return scenario._config
    return build_config(read_document(scenario), model_only=True)


def scenario_from_text(path: Path, text: str) -> Scenario:
    """Load a scenario's `text`, as if it stood in the file at `path`."""
    return Scenario(Document.parse(path, text))


def config_from_text(
    path: Path, text: str, overrides: Mapping[str, Any] | None = None, models: Models = ()
) -> RunConfig:
    """Build the configuration of a scenario's `text`, as if it stood in the file at `path`."""
    return build_config(replace(Document.parse(path, text), models=as_models(models)).override(overrides or {}))
