"""The model of a scenario that a result stores, built without the tracking and the earlier run that it names."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from odxcorr.errors import InputError
from odxcorr.model.custom import Models, as_models
from odxcorr.scenario.building import build_config
from odxcorr.scenario.document import Document
from odxcorr.scenario.filter_model import matching
from odxcorr.scenario.run_config import RunConfig

_TRACKERS = ("sensors", "stations", "crosslinks")
_UNUSED_PRIOR = {"position": "1 m", "velocity": "1 m/s"}  # a run with a joint prior has stored what it began with


def _bodies(table: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the tables of the objects and of the fleets."""
    return [keys for group in ("objects", "fleets") for keys in table.get(group, {}).values()]


def _document(folder: Path, text: str, models: Models, simulated: bool = False) -> Document:
    document = replace(Document.parse(folder / "scenario", text), models=as_models(models))
    if document.data.pop("joint_prior", None):  # it may name trackers, or hold at an earlier run's start
        for craft in _bodies(document.data):
            if "ephemeris" not in craft:
                craft.setdefault("prior", _UNUSED_PRIOR)
    return document.override({"tracking.resume": None} | ({} if simulated else {"tracking.files": []}))


def whole_model(folder: Path, text: str, models: Models, simulated: bool) -> RunConfig:
    """Return the configuration of `text`, whose files are relative to `folder`. Unless `simulated`, it has no data."""
    return build_config(_document(folder, text, models, simulated))


def force_file(config: RunConfig, key: str) -> Path | None:
    """Return the file that the filter's forces read for this key of `[forces]`, if they read one."""
    document = config.origin
    assert isinstance(document, Document)
    forces = document.data.get("forces", {}) | document.data.get("filter", {}).get("forces", {})
    return document.file(forces[key]) if key in forces else None


def dynamics_model(folder: Path, text: str, models: Models) -> RunConfig:
    """Return the configuration without its trackers, which predicts the same orbits and needs no measurement model."""
    document = _document(folder, text, models)
    choices = document.data.get("filter", {})
    for table in (document.data, choices):
        for group in _TRACKERS:
            table.pop(group, None)
        for craft in _bodies(table):
            craft.pop("gnss", None)
    choices.pop("consider", None)  # it concerns updates alone
    patterns = choices.pop("ignore", [])
    config, ignored = build_config(document), set[str]()
    layout = config.system.layout
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        with suppress(InputError):  # the pattern named a tracker's states
            ignored |= {layout.labels[k] for k in matching(document, "ignore", [pattern], layout)}
    return replace(config, system=replace(config.system, ignored=ignored))
