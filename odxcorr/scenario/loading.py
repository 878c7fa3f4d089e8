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
    """A scenario that has been read and checked: the objects, the forces, the tracking and the conjunction.

    Get one from `load_scenario`, and pass it to `run`, `JointFilter`, `Propagator` or any study. A scenario never
    changes: `replace` returns a changed copy.

    Example:
        scenario = odxcorr.load_scenario("scenario.toml")
        print(scenario.text)
    """

    def __init__(self, document: Document, tracking: GivenTracking | None = None) -> None:
        self._document, self._config = document, build_config(document, tracking)
        self._tracking = None if tracking is None else tracking.copy(deep=True)  # the caller may go on to edit theirs

    @property
    def _started(self) -> Document:
        """Its keys, with each orbit and prior that came from the data, so that the model can be built without those."""
        return with_keys(self._document, self._config.started)

    @property
    def text(self) -> str:
        """The scenario as TOML text, with any overrides applied."""
        return self._config.origin.text

    def to_dict(self) -> dict[str, Any]:
        """Return the scenario's keys as a new nested dictionary of plain values, with any overrides applied.

        The layout is that of the TOML file. File names are made absolute, so `load_scenario(scenario.to_dict())` gives
        the same scenario from any folder. Tracking and models that were given in Python are not keys, so pass them to
        `load_scenario` again.

        Example:
            keys = scenario.to_dict()
            keys["objects"]["Lead"]["mass"] = "300 kg"
            heavier = odxcorr.load_scenario(keys)
        """
        return relocated(self._document)

    def replace(self, overrides: Mapping[str, Any]) -> "Scenario":
        """Return a copy of the scenario with some keys changed.

        The copy keeps any models that were given in Python. It keeps tracking that was given in Python too, unless you
        replace `tracking.files`.

        Args:
            overrides: New values by dotted key. A value of None removes its key.

        Example:
            without_link = scenario.replace({"crosslinks.Link.enabled": False})
        """
        document = self._document.override(_as_overrides(overrides))
        names_files = ("tracking", "files") in map(split_key, overrides)
        return Scenario(document, None if names_files else self._tracking)

    def save(self, path: str | PathLike[str]) -> Path:
        """Write a TOML file that loads to the same scenario.

        Files inside the new file's folder are named relative to it, and others by their absolute paths. Tracking that
        was given in Python is written beside it: for `leo.toml`, as `leo.tracking.csv`. Your own models are not saved,
        because a scenario file never runs code, so pass them to `load_scenario` again.

        Args:
            path: The file to write. An existing file is replaced.

        Returns:
            That path.

        Example:
            scenario.replace({"seed": 7}).save("seed7.toml")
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
    """Read a scenario and its tracking files, and check them.

    Args:
        path: A TOML file, or a nested mapping with the same layout. File names in a mapping are relative to the current
            folder.
        overrides: New values by dotted key, such as `{"seed": 3}`. A value of None removes its key.
        tracking: Measurements to use in place of `tracking.files`: a dataset such as `read_tracking` returns, or a
            pandas DataFrame with the columns of a tracking table.
        models: The `ForceModel` and `MeasurementModel` objects that the keys `custom_forces` and `custom_measurements`
            name.

    Returns:
        A `Scenario`.

    Raises:
        InputError: A key or a file is wrong. The message says which, and why.

    Example:
        scenario = odxcorr.load_scenario("scenario.toml", {"seed": 3, "crosslinks.Link.range.noise": "1 m"})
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
