"""What `avoid` starts from: a scenario, or the scenario that a conjunction message makes."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from odxcorr import codes, limits
from odxcorr.diagnostics import Diagnostic
from odxcorr.errors import InputError
from odxcorr.formats.text import read_bytes
from odxcorr.inputs.arguments import as_path
from odxcorr.io.from_cdm import draft_scenario, read_one_message
from odxcorr.scenario.from_message import NO_DENSITY
from odxcorr.scenario.loading import Scenario, ScenarioLike, load_scenario, scenario_from_text
from odxcorr.scenario.run_config import RunConfig

_OBJECTS_KEY = re.compile(rb"^\s*\[?\s*objects\s*[.=\]]", re.MULTILINE | re.IGNORECASE)


class Source(NamedTuple):
    config: RunConfig
    has_cross: bool
    notes: list[Diagnostic]


def read_source(
    source: ScenarioLike, overrides: Mapping[str, Any] | None, hbr: float | None, span: float | None
) -> Source:
    """Load a scenario or a message. With `hbr`, each object gets half of that radius. A `span` that it lacks is set."""
    has_cross, notes = True, list[Diagnostic]()
    if isinstance(source, str | PathLike) and _is_message(path := as_path("source", source)):
        source, has_cross, notes = _from_message(path, hbr)
    if isinstance(source, Scenario):
        scenario = source if overrides is None else source.replace(overrides)
    else:
        scenario = load_scenario(source, overrides)
    if hbr is not None:
        quoted = [f"'{name}'" if '"' in name else f'"{name}"' for name in scenario._config.system.layout.objects]
        scenario = scenario.replace({f"objects.{name}.radius": f"{hbr / 2!r} m" for name in quoted})
    if span is not None and scenario._config.near is not None and span not in scenario._config.spans:
        scenario = scenario.replace({"conjunction.spans": [f"{span!r} s"]})
    return Source(scenario._config, has_cross, notes)


def _is_message(path: Path) -> bool:
    return path.suffix.lower() != ".toml" and not _OBJECTS_KEY.search(read_bytes(path, limits.MESSAGE_BYTES))


def _from_message(path: Path, hbr: float | None) -> tuple[Scenario, bool, list[Diagnostic]]:
    message = read_one_message(path)
    if message.missing:
        raise InputError(
            f"{message.where}: object {message.missing[0]} has no covariance, so there is no Pc for a burn to clear. "
            "`odxcorr pc` still gives the miss, and the largest Pc that any covariance could."
        )
    draft, notes = draft_scenario(message, hbr)
    notes += [codes.SCENARIO_ASSUMPTION(text) for text in draft.assumptions if text != NO_DENSITY]
    if not draft.has_density:
        text = "The message has no density sensitivities to give cross terms, so the burns are those without them."
        notes.append(codes.NO_CROSS_TERMS(text))
    if message.created is not None and message.created >= draft.tca:
        text = "The message was made after its closest approach: these are the burns that would have cleared it."
        notes.append(codes.BURN_TIME_PAST(text))
    scenario = scenario_from_text(Path(f"{path}, as a scenario"), draft.finish(Path("a scenario")))
    return scenario, draft.has_density, [note.prefixed(f"{message.where}: ") for note in notes]
