"""A screening's events as CDMs."""

import numpy as np
import xarray as xr

from odxcorr._support.arrays import gram
from odxcorr._support.files import safe_names
from odxcorr.conjunction.equivalent_covariance import rank_one
from odxcorr.datasets.diagnostics import of_cases
from odxcorr.datasets.identifiers import Identifiers
from odxcorr.datasets.screening import ASSUMED, NONE, SLOW, has_assumed
from odxcorr.earth.utc import from_utc
from odxcorr.errors import InputError
from odxcorr.formats.cdm_writer import format_cdm
from odxcorr.formats.message import Message
from odxcorr.io.conjunction_export import ENDINGS
from odxcorr.text.phrases import format_count

_OF_EVENT = ("event", "tca", "state", "pc", "pc_max", "method", "has_cross", "slow", "hbr", "hbr_assumed", "warnings")
_OF_OBJECT = ("object", "number", "international_designator", "covariance_source")
SCREENING_VARIABLES = (*_OF_EVENT, *(f"{name}_{side}" for name in _OF_OBJECT for side in (1, 2)))  # that a CDM needs


def screening_messages(screening: xr.Dataset, format: str, notes: list[str]) -> dict[str, str]:
    """Return a message for each event, by file name. `notes` gains what to know of their covariances.

    The standard requires a covariance. One that is unknown is written as zeros, and the message then states no Pc.
    Both that and an assumed one have COVARIANCE_METHOD = DEFAULT.
    """
    data = {name: variable.values for name, variable in screening.variables.items() if "event" in variable.dims}
    is_lacking = (data["covariance_source_1"] == NONE) | (data["covariance_source_2"] == NONE)
    is_known = (data["covariance_source_1"] != NONE) | (data["covariance_source_2"] != NONE)
    if is_known.any() and "covariance_root" not in data:
        raise InputError("run: the screening lacks covariance_root. Select from it along `event` alone.")
    files = {}
    for row, diagnostics in enumerate(of_cases(screening)):
        event = {str(name): values[row] for name, values in data.items()}
        sources = {side: str(event[f"covariance_source_{side}"]) for side in (1, 2)}
        states, root = event["state"].reshape(2, 6), event.get("covariance_root", np.zeros((12, 12)))
        message = Message(
            where="",
            names=(str(event["object_1"]), str(event["object_2"])),
            instant=int(from_utc(event["tca"])),
            states=states,
            covariance=gram(root),
            has_cross=bool(event["has_cross"]),
            radius=float(event["hbr"]),
            radius_source="",
            warnings=diagnostics,
            missing=tuple(side for side in sources if sources[side] == NONE),
            assumed=tuple(side for side in sources if sources[side] == ASSUMED),
            density=rank_one(states, root) if event["has_cross"] else None,
            identifiers=(_identifiers(event, 1), _identifiers(event, 2)),
        )
        remarks = _remarks(message, event, screening.attrs["assumed_covariance"])
        (stem,) = safe_names([f"event{event['event']}_{'_'.join(message.names)}"])
        files[f"{stem}.{ENDINGS[format]}"] = format_cdm(
            message, float(event["pc"][0]), str(event["method"][0]), remarks, False, format == "cdm-xml"
        )
    if lacking := int(is_lacking.sum()):
        notes.append(f"In {format_count(lacking, 'message')} a covariance is unknown: it is zero, and no Pc is stated.")
    if assumed := int(has_assumed(screening).sum()):
        notes.append(f"In {format_count(assumed, 'message')} a covariance is assumed, and is marked as DEFAULT.")
    return files


def _identifiers(event: dict[str, np.ndarray], side: int) -> Identifiers:
    number = int(event[f"number_{side}"])
    return Identifiers(str(number) if number >= 0 else "", "", str(event[f"international_designator_{side}"]))


def _remarks(message: Message, event: dict[str, np.ndarray], assumption: str) -> list[str]:
    remarks = [f"Object {side} has no covariance: the zeros below stand for unknown." for side in message.missing]
    remarks += [f"The covariance of object {side} is ASSUMED. {assumption}" for side in message.assumed]
    if message.missing:
        remarks.append(f"There is no Pc. Whatever the unknown covariance, 2D Pc is at most {event['pc_max']:.6e}.")
        if event["slow"]:
            remarks.append(f"The encounter is slower than {SLOW:g} m/s, so that bound may fail.")
    elif message.has_cross:
        remarks.append(f"Pc is {event['pc'][0]:.6e} with cross terms, {event['pc'][1]:.6e} without.")
    else:
        remarks.append("No cross terms are known, so the errors of the two objects are taken as independent.")
    if event["hbr_assumed"]:
        remarks.append("The hard-body radius is assumed.")
    return remarks
