"""Collision probability from files: CDMs, a run's conjunction.nc, and joint covariances."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.kernel import serial_blas
from odxcorr.assessment.batches import announce, make_encounters
from odxcorr.assessment.cross_comparison import assessment_draft
from odxcorr.assessment.history import with_history
from odxcorr.assessment.message_files import message_files
from odxcorr.assessment.request import PcRequest, make_request
from odxcorr.assessment.stated_pc import stated_square
from odxcorr.conjunction import max_pc
from odxcorr.conjunction.covariance_repair import CrossBlockError
from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.miss_bound import with_both_unknown
from odxcorr.datasets import uncoded, updates
from odxcorr.datasets.conjunction import EncounterLabels
from odxcorr.datasets.diagnostics import of_cases
from odxcorr.datasets.draft import Draft
from odxcorr.datasets.identifiers import pair_identifiers_draft, pair_identifiers_of
from odxcorr.datasets.netcdf import is_netcdf, read_dataset
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.utc import Times, to_utc
from odxcorr.errors import InputError
from odxcorr.formats.conjunctions import read_messages
from odxcorr.formats.message import Message
from odxcorr.inputs.arguments import as_path
from odxcorr.inputs.conversion import as_scalar

_GIVEN = "given by the user"
_TWO_BODY = codes.TWO_BODY_ONLY("This is Pc in two-body motion about TCA. The run's own follows all forces.")
_NO_TIME = np.full(1, "NaT", "datetime64[ns]")
_FILES_IN_A_BATCH = 100


class Outcome(NamedTuple):
    """Assessed conjunctions with the file of each event, or an error with its one file."""

    files: Sequence[Path]
    result: xr.Dataset | InputError


class _Checked(NamedTuple):
    """A message that is ready to be assessed."""

    message: Message
    encounter: Encounters
    has_cross: bool
    notes: list[Diagnostic]
    radius_source: str


def assess_file(
    path: str | PathLike[str] | Iterable[str | PathLike[str]],
    method: str = "auto",
    hbr: float | None = None,
    window: float | None = None,
    *,
    max_correlation: float | None = None,
    seed: int = 0,
    samples: int | None = None,
    rare: bool | None = None,
    density_correlation: float = 1.0,
) -> xr.Dataset:
    """Compute Pc with and without cross terms for conjunction data messages (CDMs) or other conjunction files.

    If a file gives no cross terms, `has_cross` is false and the Pc with cross terms is NaN. If the miss distance moves
    further between two messages than the earlier covariance explains, you get the warning `update_jump`.

    Args:
        path: A CDM, a run's `conjunction.nc`, or a joint covariance in JSON or MATLAB format. It may also be a folder,
            or a list of files and folders. A folder's files are read in the order of their names.
        method: The Pc method, as in `collision_probability`.
        hbr: The combined hard-body radius in metres, in place of the file's. The variable `hbr_source` says where the
            radius came from.
        window: The seconds to search on each side of closest approach. The default is half the shorter orbital period.
        max_correlation: If given, also bound Pc over all cross terms up to this correlation, as in `assess`.
        seed: The seed of the Monte Carlo method.
        samples: The number of Monte Carlo trials, as in `collision_probability`.
        rare: Whether Monte Carlo uses importance sampling, as in `collision_probability`.
        density_correlation: The correlation between the two objects' density errors, where cross terms come from a
            message's density sensitivities. The default of 1 means that the error is wholly shared.

    Returns:
        A dataset like `Result.conjunction`, in which each message has its own label along `event`. `file` says where it
        came from, and `created`, `message_id` and `stated_pc` are the message's own values. Messages about the same
        conjunction share an `event_id`, and `newest` marks the latest of them.

    Raises:
        InputError: A file cannot be assessed. The message names it.

    Example:
        messages = odxcorr.assess_file(["event.cdm"], max_correlation=0.8)
        worst = messages.pc.sel(cross="without", event=messages.newest).max()
    """
    request = make_request(method, seed, samples, rare, max_correlation, density_correlation)
    hbr = None if hbr is None else as_scalar("hbr", hbr, "m")
    window = None if window is None else as_scalar("window", window, "s")
    is_list = np.iterable(path) and not isinstance(path, str | bytes | PathLike | Mapping)
    given: Any = path if is_list else [path]
    paths = [as_path("path", item) for item in given]
    if not paths:
        raise InputError("path: the list is empty.")
    files = [file for item in paths for file in message_files(item)]
    parts = []
    for batch in in_batches(files):
        for sources, part in assess_files(batch, request, hbr, window):
            if isinstance(part, InputError):
                raise part
            if is_list or files != paths:
                part = part.assign(file=("event", [str(file) for file in sources]))
            parts.append(part)
    dataset = joined(with_history(parts))
    notes = of_cases(dataset)
    announce(dict(enumerate(notes)), len(notes))
    return dataset


def joined(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Return conjunction datasets as one. If their spans differ, each span becomes an event."""
    if len({part.span.values.tobytes() for part in parts}) > 1:
        parts = [part.isel(span=[s]).assign_coords(span=[np.nan]) for part in parts for s in range(part.sizes["span"])]
    dataset = xr.concat(parts, "event", data_vars="all", coords="minimal", compat="override", join="override")
    return dataset.assign_coords(event=np.arange(dataset.sizes["event"]))


def in_batches(files: Sequence[Path]) -> list[Sequence[Path]]:
    """Cut a list of files into batches for `assess_files`."""
    return [files[k : k + _FILES_IN_A_BATCH] for k in range(0, len(files), _FILES_IN_A_BATCH)]


def assess_files(files: Sequence[Path], request: PcRequest, hbr: float | None, window: float | None) -> list[Outcome]:
    """Return the files' conjunctions and errors, in order. Messages that follow one another share a dataset."""
    outcomes = []
    with serial_blas():
        items = [(file, item) for file in files for item in _read(file, request, hbr, window)]
        for are_messages, run in itertools.groupby(items, lambda pair: isinstance(pair[1], _Checked)):
            group: list[tuple[Path, Any]] = list(run)
            if are_messages:
                outcomes += _assess_together(group, request)
            else:
                outcomes += [outcome_of(file, item) for file, item in group]
    return outcomes


def outcome_of(file: Path, result: xr.Dataset | InputError) -> Outcome:
    """Return a result that comes from one file."""
    return Outcome([file] * (1 if isinstance(result, InputError) else result.sizes["event"]), result)


def _read(
    path: Path, request: PcRequest, hbr: float | None, window: float | None
) -> Iterator[_Checked | xr.Dataset | InputError]:
    """Yield each message in a file, or the error that stops it. A run's conjunction.nc is assessed at once."""
    try:
        if is_netcdf(path):
            yield _reassess(path, request, hbr, window)
            return
        for read in read_messages(path):
            try:
                yield _checked(read(), request, hbr, window)
            except InputError as error:
                yield error
    except InputError as error:
        yield error


def _assess_together(messages: Sequence[tuple[Path, _Checked]], request: PcRequest) -> list[Outcome]:
    """Assess messages as one batch. If the method refuses some, halve the batch until each of those is alone."""
    files = [file for file, _ in messages]
    try:
        return [Outcome(files, _dataset([checked for _, checked in messages], request))]
    except InputError as error:
        if len(messages) == 1:
            return [Outcome(files, error)]
    half = len(messages) // 2
    return _assess_together(messages[:half], request) + _assess_together(messages[half:], request)


def message_encounter(
    message: Message, radius: float, window: float | None, density_correlation: float = 1.0
) -> tuple[Encounters, bool, list[Diagnostic]]:
    """Return a message's encounter, whether it has cross terms, and its warnings.

    A cross block from density sensitivities is scaled by `density_correlation`: P12 = rho s1 s2 G1 G2'.
    """
    notes = list(message.warnings)
    if message.density is not None and density_correlation != 1:
        scale = np.kron([[1, density_correlation], [density_correlation, 1]], np.ones((6, 6)))
        message = replace(message, covariance=message.covariance * scale, root=None)
    try:
        encounters, _, repairs = make_encounters(message.states, message.covariance, radius, window)
    except CrossBlockError as error:
        if message.density is None:
            raise
        notes.append(codes.CROSS_TERMS_DROPPED(f"The density sensitivities are left out, because {error}"))
        diagonal_blocks = message.covariance * np.kron(np.eye(2), np.ones((6, 6)))
        uncorrelated = replace(message, covariance=diagonal_blocks, has_cross=False, warnings=notes)
        return message_encounter(uncorrelated, radius, window)
    if message.root is not None:
        encounters = replace(encounters, root=message.root[None])
    return encounters, message.has_cross, notes + repairs.get(0, [])


def assess_message(message: Message, request: PcRequest, hbr: float | None, window: float | None) -> xr.Dataset:
    """Return the dataset of one message. If neither object has a covariance, Pc is withheld."""
    return _dataset([_checked(message, request, hbr, window)], request)


def _checked(message: Message, request: PcRequest, hbr: float | None, window: float | None) -> _Checked:
    radius = message.radius if hbr is None else hbr
    if radius is None:
        cause = message.radius_error or f"{message.where}: there is no hard-body radius in it."
        raise InputError(f"{cause} Give one with --hbr.")
    try:
        encounters, has_cross, notes = message_encounter(message, radius, window, request.density_correlation)
        if hbr is None:
            notes += message.radius_warnings
        notes += _missing_covariances(message, encounters)
    except InputError as error:
        raise InputError(f"{message.where}: {error}") from None
    return _Checked(message, encounters, has_cross, notes, message.radius_source if hbr is None else _GIVEN)


def _dataset(batch: Sequence[_Checked], request: PcRequest) -> xr.Dataset:
    """Return the dataset of these messages. An error names the first, so it is of use only for a batch of one."""
    messages, encounters, has_cross, notes, sources = zip(*batch, strict=True)
    epochs = _utc(message.instant for message in messages)
    labels = EncounterLabels([m.names for m in messages], [np.nan], epochs, _NO_TIME.repeat(len(batch)), notes)
    assessable = np.column_stack([has_cross, [len(message.missing) < 2 for message in messages]])
    try:
        draft = assessment_draft(_stacked(encounters), labels, request, assessable)
    except InputError as error:
        raise InputError(f"{messages[0].where}: {error}") from None
    draft |= pair_identifiers_draft([message.identifiers for message in messages])
    facts: dict[str, Any] = {
        "message_id": [message.message_id for message in messages],
        "created": _utc(message.created for message in messages),
        "as_of": _utc(message.cutoff for message in messages),
        "stated_pc": [message.stated_pc for message in messages],
        "stated_square": [stated_square(each.message, each.encounter) for each in batch],
    }
    by_density = [each.has_cross and each.message.density is not None for each in batch]
    if any(by_density):
        facts["density_correlation"] = np.where(by_density, request.density_correlation, np.nan)
        facts["cross_assumption"] = np.where(by_density, updates.density_assumption(request.density_correlation), "")
    draft |= Draft({"hbr_source": ("event", list(sources)), "has_cross": ("event", list(has_cross))})
    return (draft | Draft(updates.variables(facts))).build()


def _stacked(cases: Sequence[Encounters]) -> Encounters:
    """Return single encounters as one batch. A root that a file gives may be wider than the others."""
    roots = np.zeros((len(cases), 12, max(case.root.shape[2] for case in cases)))
    for root, case in zip(roots, cases, strict=True):
        root[:, : case.root.shape[2]] = case.root[0]
    radius, window = np.array([(case.radius[0], case.window[0]) for case in cases]).T.copy()
    return Encounters(np.concatenate([case.states for case in cases]), roots, radius, window)


def _missing_covariances(message: Message, encounters: Encounters) -> list[Diagnostic]:
    if not message.missing:
        return []
    pc_max = max_pc.with_one_unknown(encounters)[0]
    if len(message.missing) == 2:
        (greatest,) = with_both_unknown(encounters.plane.miss, encounters.radius)
        text = f"Neither object has a covariance, so there is no Pc. At this miss, 2D Pc is at most {greatest:.3g}."
        return [codes.COVARIANCE_MISSING(text, message.names)]
    return [
        codes.COVARIANCE_MISSING(
            f"Object {number} has no covariance, and is taken as exact. "
            f"Whatever it is, 2D Pc is at most {pc_max[number - 1]:.3g}.",
            [message.names[number - 1]],
        )
        for number in message.missing
    ]


def _utc(instants: Iterable[int | None]) -> Times:
    given = list(instants)
    return np.where([instant is None for instant in given], _NO_TIME, to_utc([instant or 0 for instant in given]))


def stored_encounters(path: Path, stored: xr.Dataset) -> tuple[Encounters, EncounterLabels]:
    """Return the encounters of a conjunction dataset, event by event and span by span."""
    ranks = {"state": 3, "covariance_root": 4, "hbr": 1, "tca": 2, "data_end": 2, "pc": 3, "reason": 3, "object_1": 1}
    if any(name not in stored.variables or stored[name].ndim != rank for name, rank in ranks.items()):
        raise InputError(f"{path}: this is not the conjunction.nc of a run.")
    if not stored.sizes["event"]:
        raise InputError(f"{path}: the run has no conjunction.")
    radius = np.repeat(stored.hbr.values, stored.sizes["span"])
    arrays = stored.state.values.reshape(-1, 2, 6), stored.covariance_root.values.reshape(-1, 12, 12)
    encounters = Encounters(*arrays, radius, np.full(radius.size, np.nan), float(stored.attrs["mu"]))
    notes = of_cases(stored, "input_")
    pairs = list(zip(stored.object_1.values, stored.object_2.values, strict=True))
    return encounters, EncounterLabels(
        pairs, stored.span.values.tolist(), stored.tca.values.ravel(), stored.data_end.values.ravel(), notes
    )


def _reassess(path: Path, request: PcRequest, hbr: float | None, window: float | None) -> xr.Dataset:
    """Assess the encounters of a run's conjunction.nc again. A Pc that the run withheld stays withheld."""
    stored = read_dataset(path)
    encounters, labels = stored_encounters(path, stored)
    full_dynamics_cases = uncoded.full_dynamics(stored).any(axis=-1).ravel()
    notes = [
        [*case, _TWO_BODY] if full else case for case, full in zip(labels.warnings, full_dynamics_cases, strict=True)
    ]
    labels = replace(labels, warnings=notes)
    try:
        # This checks the radius and the window. The stored roots need no check, so any covariance stands in.
        checked = make_encounters(encounters.states, np.eye(12), encounters.radius if hbr is None else hbr, window)[0]
        encounters = replace(encounters, radius=checked.radius, window=checked.window)
        draft = assessment_draft(encounters, labels, request, stored.pc.notnull().values.reshape(-1, 2))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    source = "the file's hbr" if hbr is None else _GIVEN
    count = len(labels.pairs)
    draft |= pair_identifiers_draft([pair_identifiers_of(stored.isel(event=e)) for e in range(count)])
    draft |= Draft({"hbr_source": ("event", [source] * count), "has_cross": ("event", [True] * count)})
    return draft.build()
