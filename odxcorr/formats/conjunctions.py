"""Reading a file of conjunctions of any kind. The content decides, not the file's extension."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from odxcorr import limits
from odxcorr.errors import InputError, excerpt
from odxcorr.formats import cdm, joint_json, kvn, matlab
from odxcorr.formats.cdm_records import flat_blocks, is_flat
from odxcorr.formats.kvn import line_error
from odxcorr.formats.message import Message
from odxcorr.formats.netcdf_bytes import holds_netcdf
from odxcorr.formats.table import Table, read_table
from odxcorr.formats.text import decode, read_bytes

_COMMENT_LINE = re.compile(r"^[ \t]*(//|#).*", re.MULTILINE)
_OBJECT_HEADING = re.compile(r"(?<![A-Z])SAT[\s_-]*[12][\s_-]", re.IGNORECASE)
_BETWEEN_DOCUMENTS = re.compile(r"[\s,\x1e]*")


def read_messages(path: Path) -> list[Callable[[], Message]]:
    """Return a reader for each conjunction in the file, so that one bad record need not stop the others."""
    content = read_bytes(path, limits.MESSAGE_BYTES)
    if matlab.is_matlab(content):
        return [partial(matlab.read_matlab, path, content)]
    if holds_netcdf(content):
        raise InputError(f"{path}: a conjunction.nc is read only as the run wrote it: netCDF-4, and not compressed.")
    text = decode(content, path)
    if (uncommented := _COMMENT_LINE.sub("", text)).lstrip().startswith(("{", "[")):
        return _from_json(path, uncommented)
    may_be_table = _OBJECT_HEADING.search(text)  # far quicker than trying each line as a header
    if may_be_table and (table := read_table(path, text, lambda header: "tca" in header and is_flat(header))):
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
    plain = [
        f"{cell} [{unit}]" if _is_number(cell) and unit else cell for cell, unit in zip(plain, table.units, strict=True)
    ]
    return cdm.interpret(flat_blocks(f"{table.path}, line {line}", zip(table.header, plain, strict=True)))


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[\d.]+([eEdD][+-]?\d+)?", cell))


def _from_record(where: str, record: dict[str, Any]) -> Message:
    return cdm.interpret(flat_blocks(where, record.items())) if is_flat(record) else joint_json.interpret(where, record)


def _json_documents(path: Path, text: str) -> Iterator[Any]:
    """Yield the one document of a JSON file, or each of those that follow one another, as in NDJSON."""

    def refuse_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        for key, value in pairs:
            if record[key] is not value and record[key] != value:
                raise InputError(f"{path}: {excerpt(key)} is given twice, with different values.")
        return record

    decoder = json.JSONDecoder(object_pairs_hook=refuse_conflicts)
    position = 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise line_error(path, error.lineno, f"the JSON is broken: {error.msg}") from None
        except InputError:
            raise
        except (RecursionError, ValueError):
            raise InputError(f"{path}: the JSON is nested too deeply, or holds a number that is too long.") from None
        yield document


def _records(document: Any) -> list[Any]:
    """Return a document's records: itself, its items, or those of a list in it, such as TraCSS's `tracssCdms`."""
    if isinstance(document, list):
        return document
    if isinstance(document, dict):
        for key, value in document.items():
            if not isinstance(value, list):
                if key.lower() == "tracsscdms":
                    return [value]
            elif key.lower() == "tracsscdms" or any(isinstance(item, dict) and is_flat(item) for item in value):
                return value
    return [document]


def _from_json(path: Path, text: str) -> list[Callable[[], Message]]:
    records = [record for document in _json_documents(path, text) for record in _records(document)]
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{path}: expected one JSON object for each conjunction.")
    places = [f"{path}, record {k + 1}" if len(records) > 1 else str(path) for k in range(len(records))]
    return [partial(_from_record, where, record) for where, record in zip(places, records, strict=True)]
