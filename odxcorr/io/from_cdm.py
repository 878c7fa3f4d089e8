"""A scenario that starts from a conjunction message."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from odxcorr import codes
from odxcorr.assessment.messages import message_encounter
from odxcorr.diagnostics import Diagnostic, emit
from odxcorr.errors import InputError
from odxcorr.formats.conjunctions import read_messages
from odxcorr.formats.message import Message
from odxcorr.inputs.arguments import as_path
from odxcorr.io.examples import write_new
from odxcorr.scenario.from_message import ScenarioDraft, hard_body_radius


def scenario_from_cdm(message: str | PathLike[str], path: str | PathLike[str] = "scenario.toml") -> Path:
    """Write a scenario that starts from the states and covariances of a conjunction data message (CDM).

    The scenario has placeholder ground stations. Replace them with your own, and `forecast` can then tell you which
    passes are worth tracking. An existing file is never overwritten.

    Args:
        message: The CDM's file, in KVN or XML.
        path: The TOML file to write.

    Returns:
        The path of the scenario.

    Example:
        odxcorr.scenario_from_cdm("event.cdm", "event.toml")
    """
    cdm, target = read_one_message(as_path("message", message)), as_path("path", path)
    draft, diagnostics = draft_scenario(cdm)
    write_new(target, draft.finish(target).encode(), {})
    diagnostics += map(codes.SCENARIO_ASSUMPTION, draft.assumptions)
    emit([diagnostic.prefixed(f"{cdm.where}: ") for diagnostic in diagnostics], stacklevel=2)
    return target


def read_one_message(path: Path) -> Message:
    """Return the conjunction of a file that must hold just one, with its time."""
    conjunctions = [read() for read in read_messages(path)]
    if len(conjunctions) != 1 or conjunctions[0].instant is None:
        dated = sum(conjunction.instant is not None for conjunction in conjunctions)
        raise InputError(f"{path}: expected one conjunction with its time, and found {dated}.")
    return conjunctions[0]


def draft_scenario(cdm: Message, hbr: float | None = None) -> tuple[ScenarioDraft, list[Diagnostic]]:
    """Return a message's scenario in the making, and the message's warnings. `hbr` goes over its own radius."""
    if cdm.missing:
        raise InputError(f"{cdm.where}: object {cdm.missing[0]} has no covariance, so there is no prior to start from.")
    cdm = cdm if hbr is None else replace(cdm, radius=hbr)
    try:
        encounter, has_cross, diagnostics = message_encounter(cdm, hard_body_radius(cdm), None)
    except InputError as error:
        raise InputError(f"{cdm.where}: {error}") from None
    return ScenarioDraft(cdm, encounter.root[0], has_cross), diagnostics
