"""Reading a file of conjunctions of any kind. The content decides, not the ending."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from odxcorr import limits
from odxcorr.errors import InputError
from odxcorr.formats import cdm, joint_json, kvn, matlab
from odxcorr.formats.cdm_records import flat_blocks, is_flat
from odxcorr.formats.kvn import fault
from odxcorr.formats.message import Message
from odxcorr.formats.table import Table, read_table
from odxcorr.formats.text import decode, read_bytes


def read_messages(path: Path) -> list[Callable[[], Message]]:
    """Return a reader for each conjunction in the file, so that one bad record need not stop the others."""
    content = read_bytes(path, limits.MESSAGE_BYTES)
    if matlab.is_matlab(content):
        return [partial(matlab.read_matlab, path, content)]
    text = decode(content, path)
    if text.lstrip().startswith(("{", "[")):
        return _from_json(path, text)
    if table := read_table(path, text, lambda header: "tca" in header and is_flat(header)):
        if not table.rows:
            raise InputError(f"{path}: the table has no rows.")
        return [partial(_from_row, table, *row) for row in table.rows]
    if (kind := kvn.message_type(text)) == "CDM":
        return [partial(cdm.interpret, blocks) for blocks in cdm.parse_cdm(path, text)]
    if kind:
        raise InputError(f"{path}: this is a CCSDS {kind}, not a CDM.")
    raise InputError(f"{path}: this is not a CDM (it has no CCSDS_CDM_VERS), a conjunction.nc or a joint covariance.")


def _from_row(table: Table, line: int, cells: list[str]) -> Message:
    plain = [cell.replace(",", ".") if table.decimal_comma else cell for cell in cells]
    return cdm.interpret(flat_blocks(f"{table.path}, line {line}", zip(table.header, plain, strict=True)))


def _from_record(where: str, record: dict[str, Any]) -> Message:
    return cdm.interpret(flat_blocks(where, record.items())) if is_flat(record) else joint_json.interpret(where, record)


def _from_json(path: Path, text: str) -> list[Callable[[], Message]]:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise fault(path, error.lineno, f"the JSON is broken: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is nested too deeply, or holds a number that is too long.") from None
    if isinstance(content, dict):
        content = next((value for key, value in content.items() if key.lower() == "tracsscdms"), content)
    records = content if isinstance(content, list) else [content]
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{path}: expected one JSON object for each conjunction.")
    places = [f"{path}, record {k + 1}" if len(records) > 1 else str(path) for k in range(len(records))]
    return [partial(_from_record, where, record) for where, record in zip(places, records, strict=True)]
