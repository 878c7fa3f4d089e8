"""Holding raw keys against the schema, and wording the first thing that is wrong."""

import typing
from typing import Any

from pydantic import BaseModel, ValidationError

from odxcorr.errors import InputError, excerpt, suggest
from odxcorr.scenario import schema
from odxcorr.scenario.document import Document, Key

_EXPECTED = {
    "bool_type": "true or false",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "list_type": "a list in brackets",
    "dict_type": "a table",
    "model_type": "a table, such as { key = value }",
}


def check(document: Document) -> schema.Root:
    """Return the scenario's checked keys, with each sensor's keys folded into its stations."""
    written = document.data.get("format", schema.FORMAT)
    if isinstance(written, int) and written > schema.FORMAT:
        raise document.error("format", f"format {written} is newer than this odxcorr reads ({schema.FORMAT})")
    data, sensors = dict(document.data), document.data.get("sensors", {})
    if isinstance(data.get("stations"), dict) and isinstance(sensors, dict):
        data["stations"] = {
            name: _with_sensor(document, name, keys, sensors) for name, keys in data["stations"].items()
        }
    try:
        spec = schema.Root.model_validate(data)
    except ValidationError as failure:
        raise _word(document, failure, schema.Root, ()) from None
    if not spec.objects:
        raise document.error("objects", "this key is required, with at least 1 object, unless there are `fleets`")
    return spec


def check_table(document: Document, key: Key, table: type[BaseModel], keys: dict[str, Any]) -> Any:
    """Return the checked keys of a table at `key` whose schema is known only once the scenario is being built."""
    try:
        return table.model_validate(keys)
    except ValidationError as failure:
        raise _word(document, failure, table, key) from None


def merge(under: Any, over: Any) -> Any:
    """Return `over`, with what it lacks filled in from `under`, table by table."""
    if isinstance(under, dict) and isinstance(over, dict):
        return under | {name: merge(under.get(name), value) for name, value in over.items()}
    return over


def _with_sensor(document: Document, name: str, station: Any, sensors: dict[str, Any]) -> Any:
    if not isinstance(station, dict) or "sensor" not in station:
        return station
    sensor = str(station["sensor"])
    if sensor not in sensors:
        raise document.error(
            ("stations", name, "sensor"), f"there is no sensor {excerpt(sensor)}. {suggest(sensor, sensors)}"
        )
    return merge(sensors[sensor], station)


def _word(document: Document, failure: ValidationError, table: type[BaseModel], place: Key) -> InputError:
    """Word the failure of a `table` that stands at `place`."""
    errors: list[Any] = failure.errors()
    # A misspelt key also leaves the right one missing, and the misspelling is the cause.
    error = next((e for e in errors if e["type"] == "extra_forbidden"), errors[0])
    within = tuple(part for part in error["loc"] if part != "[key]")
    key, kind = (*place, *within), error["type"]
    if kind == "extra_forbidden":
        return document.error(key, f"unknown key. {suggest(str(key[-1]), _table_at(table, within[:-1]).model_fields)}")
    if kind == "missing":
        return document.error(key, "this key is required")
    if kind == "value_error":
        return document.error(key, str(error["ctx"]["error"]))
    if kind in _EXPECTED:
        return document.error(key, f"expected {_EXPECTED[kind]}, not {excerpt(error['input'])}")
    cause = error["msg"].replace("Input should", "must").replace(" after validation", "").replace("'", '"')
    return document.error(key, cause if kind.startswith("too_") else f"{excerpt(error['input'])} {cause}")


def table_in(annotation: Any) -> type[BaseModel] | None:
    """Return the table that a field's type holds, however it is wrapped."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, typing.get_args(annotation))), None)


def _table_at(root: type[BaseModel], key: Key) -> type[BaseModel]:
    table: Any = root
    named = False  # the next part is a name of the user's, not a key
    for part in key:
        if named or isinstance(part, int):
            named = False
        else:
            annotation = table.model_fields[part].annotation
            table, named = table_in(annotation), typing.get_origin(annotation) is dict
    return table
