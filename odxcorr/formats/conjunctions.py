"""Reading a file of conjunctions of any kind. The content decides, not the ending."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from odxcorr import limits
from odxcorr.errors import InputError
from odxcorr.formats import cdm, joint_json, xml
from odxcorr.formats.kvn import fault
from odxcorr.formats.message import Message
from odxcorr.formats.text import decode, read_bytes


def read_messages(path: Path) -> list[Callable[[], Message]]:
    """Return a reader for each conjunction in the file, so that one bad record need not stop the others."""
    text = decode(read_bytes(path, limits.MESSAGE_BYTES), path)
    if text.lstrip().startswith(("{", "[")):
        return _from_json(path, text)
    if "CCSDS_CDM_VERS" in text.upper() or (xml.is_xml(text) and "<cdm" in text):
        return [partial(cdm.interpret, blocks) for blocks in cdm.parse_cdm(path, text)]
    raise InputError(f"{path}: this is not a CDM (it has no CCSDS_CDM_VERS), a conjunction.nc or a joint covariance.")


def _from_json(path: Path, text: str) -> list[Callable[[], Message]]:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise fault(path, error.lineno, f"the JSON is broken: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is nested too deeply, or holds a number that is too long.") from None
    records = content if isinstance(content, list) else [content]
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{path}: expected one JSON object for each conjunction.")
    places = [f"{path}, record {k + 1}" if len(records) > 1 else str(path) for k in range(len(records))]
    return [partial(joint_json.interpret, where, record) for where, record in zip(places, records, strict=True)]
