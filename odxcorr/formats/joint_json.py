"""A joint covariance from any filter, as JSON. docs/formats.md has the layout."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.datasets import uncoded
from odxcorr.datasets.identifiers import Identifiers
from odxcorr.diagnostics import Diagnostic, from_records, messages
from odxcorr.earth import frames, time
from odxcorr.errors import InputError, excerpt, suggest
from odxcorr.formats.fields import known_frame
from odxcorr.formats.message import EQUIVALENT_COVARIANCES, Message

FORMAT_VERSION = 1
KEYS = (
    "format_version",
    "objects",
    "identifiers",
    "tca",
    "frame",
    "states",
    "covariance",
    "covariance_root",
    "hbr_m",
    "span_s",
    "comment",
    "diagnostics",
)


def numbers(where: str, key: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """Return finite numbers of the right shape, or say what is wrong with them."""
    expected = f"{where}: {key}: expected " + (f"numbers in the shape {shape}" if shape else "one number")
    try:
        array = np.array(value, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{expected}.") from None
    if array.shape not in (shape, (int(np.prod(shape)),)) and not array.size == np.prod(shape) == 1:
        raise InputError(f"{expected}, not {array.shape}.")
    if not (np.abs(array) < 1e40).all():
        raise InputError(f"{where}: {key}: it holds NaN, null or infinity.")
    return array.reshape(shape)


def embedded_diagnostics(where: str, diagnostics: Any, comment: Any) -> list[Diagnostic]:
    """Return the diagnostics that an exported file carries, as records or as their JSON."""
    if diagnostics is None:
        return [EQUIVALENT_COVARIANCES] if uncoded.mentions_equivalent(str(comment)) else []
    try:
        return from_records(json.loads(diagnostics) if isinstance(diagnostics, str) else diagnostics)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where}: diagnostics: {error}.") from None


def interpret(where: str, record: dict[str, Any]) -> Message:
    """Return the conjunction in one record. `where` names the record in errors."""
    if "error" in record:
        raise InputError(f"{where}: this is an error message, not a conjunction: {excerpt(record['error'], 200)}.")
    if unknown := [key for key in record if key not in KEYS]:
        raise InputError(f"{where}: unknown key {excerpt(unknown[0])}. {suggest(unknown[0], KEYS)}")
    if record.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{where}: format_version: this odxcorr reads version {FORMAT_VERSION}.")
    if "states" not in record or not {"covariance", "covariance_root"} & set(record):
        raise InputError(f'{where}: without "states" and "covariance" no Pc can be had.')
    names = record.get("objects", ["1", "2"])
    frame = known_frame(str(record.get("frame", "GCRF")))
    if not isinstance(names, list) or len(names) != 2:
        raise InputError(f"{where}: objects: expected a list of two names.")
    try:
        instant = None if record.get("tca") is None else time.parse_time(str(record["tca"]))
    except ValueError as error:
        raise InputError(f"{where}: tca: {error}.") from None
    if not frame or (instant is None and frame not in ("GCRF", "EME2000")):
        raise InputError(f'{where}: frame: expected GCRF or EME2000, or with a "tca" also ITRF or TEME.')
    warnings = embedded_diagnostics(where, record.get("diagnostics"), record.get("comment"))
    to_gcrf = np.kron(np.eye(2), frames.gcrf_matrix(frame, instant or 0))
    states = (to_gcrf @ numbers(where, "states", record["states"], (2, 6)).ravel()).reshape(2, 6)
    root = None
    if record.get("covariance_root") is not None:
        root = to_gcrf @ numbers(where, "covariance_root", record["covariance_root"], (12, 12))
    if root is None or "covariance" in record:
        covariance = to_gcrf @ numbers(where, "covariance", record.get("covariance"), (12, 12)) @ to_gcrf.T
        if root is not None and not _is_root_of(root, covariance):
            root = None
            warnings.append(codes.INPUT_IGNORED("covariance_root does not match covariance, and is left out."))
    else:
        covariance = root @ root.T
    radius = None if record.get("hbr_m") is None else float(numbers(where, "hbr_m", record["hbr_m"], ()))
    pair = str(names[0]), str(names[1])
    return Message(
        where,
        pair,
        instant,
        states,
        covariance,
        True,
        radius,
        "the file's hbr_m",
        warnings,
        root=root,
        identifiers=_identifiers(where, record.get("identifiers", [{}, {}])),
    )


def _identifiers(where: str, entries: Any) -> tuple[Identifiers, Identifiers]:
    if not isinstance(entries, list) or len(entries) != 2 or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{where}: identifiers: expected a list of two JSON objects.")
    for key, value in (*entries[0].items(), *entries[1].items()):
        if key not in Identifiers._fields:
            raise InputError(f"{where}: identifiers: unknown key {excerpt(key)}. {suggest(key, Identifiers._fields)}")
        if not isinstance(value, str) or not value.isprintable():
            raise InputError(f"{where}: identifiers: {key}: expected one line of text, not {excerpt(value)}.")
    return Identifiers(**entries[0]), Identifiers(**entries[1])


def _identifier_keys(message: Message) -> dict[str, Any]:
    """Return the key `identifiers`, unless nothing is known: earlier releases refuse a file that has it."""
    entries = [{key: value for key, value in entry._asdict().items() if value} for entry in message.identifiers]
    return {"identifiers": entries} if any(entries) else {}


def _is_root_of(root: Floats, covariance: Floats) -> bool:
    """Tell whether `root @ root.T` is the covariance, to 1e-10 of the product of each entry's sigmas."""
    variance = np.diag(covariance)
    return not np.any((root @ root.T - covariance) ** 2 > 1e-20 * np.outer(variance, variance))


def format_joint(conjunctions: Sequence[Message], spans: Sequence[float]) -> str:
    """Return one record, or a list of several."""
    records = [
        {
            "format_version": FORMAT_VERSION,
            "objects": list(message.names),
            **_identifier_keys(message),
            "tca": None if message.instant is None else time.format_time(message.instant, 9) + "Z",
            "span_s": None if np.isnan(span) else span,
            "frame": "GCRF",
            "hbr_m": message.radius,
            "comment": " ".join(["SI units.", *messages(message.warnings)]),
            "diagnostics": [diagnostic.record() for diagnostic in message.warnings],
            "states": message.states.tolist(),
            "covariance": message.covariance.tolist(),
            "covariance_root": None if message.root is None else message.root.tolist(),
        }
        for message, span in zip(conjunctions, spans, strict=True)
    ]
    return json.dumps(records[0] if len(records) == 1 else records, indent=1) + "\n"
