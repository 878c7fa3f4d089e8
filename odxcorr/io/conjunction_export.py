"""A conjunction dataset as files: CDMs, MATLAB files, JSON or a table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import gram, matrix_root, triangular
from odxcorr._support.files import safe_names
from odxcorr.assessment.cross_comparison import delay_to_closest_approach
from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.equivalent_covariance import equivalent_root, rank_one
from odxcorr.conjunction.methods.base import MonteCarloOptions
from odxcorr.conjunction.methods.registry import PcEvaluation
from odxcorr.datasets.diagnostics import of_cases
from odxcorr.datasets.identifiers import pair_identifiers_of
from odxcorr.datasets.records import records
from odxcorr.diagnostics import FATAL, Diagnostic, emit, messages
from odxcorr.earth import time
from odxcorr.earth.constants import EARTH_RADIUS
from odxcorr.errors import InputError
from odxcorr.formats.cdm_writer import format_cdm
from odxcorr.formats.joint_json import format_joint
from odxcorr.formats.matlab import format_matlab
from odxcorr.formats.message import EQUIVALENT_COVARIANCES, Message
from odxcorr.formats.table import format_table

ENDINGS = {"cdm": "cdm", "cdm-xml": "xml", "mat": "mat"}  # of the formats that have a file for each event
_SIDE_COLUMNS = ("pc", "method", "valid_2d", "sigma_minor_m", "aspect_ratio", "h", "m", "theta_deg")
_NO_CROSS = "The source gives no cross terms, so the errors of the two objects are taken as independent."


def conjunction_files(
    conjunction: xr.Dataset, format: str, equivalent: bool, on_run: list[Diagnostic], notes: list[str]
) -> dict[str, str | bytes]:
    """Return the files by name. `on_run` are the run's diagnostics, and `notes` gains those of `Export`."""
    if format == "csv":
        return {"conjunctions.csv": _table(conjunction, on_run)}
    cases = [conjunction.isel(event=e, span=0) for e in range(conjunction.sizes["event"])]
    conjunctions = [_message(case, equivalent, on_run) for case in cases]
    notes += [f"{' and '.join(message.names)}: {_NO_CROSS}" for message in conjunctions if not message.has_cross]
    if format == "json":
        marked = [_marked(message, equivalent) for message in conjunctions]
        return {"conjunctions.json": format_joint(marked, [float(case.span) for case in cases])}
    stems = safe_names(
        f"event{int(case.event)}_{'_'.join(m.names)}" for case, m in zip(cases, conjunctions, strict=True)
    )
    return {
        f"{stem}.{ENDINGS[format]}": _event_file(case, message, format, equivalent and message.has_cross, notes)
        for case, message, stem in zip(cases, conjunctions, stems, strict=True)
    }


def _event_file(case: xr.Dataset, message: Message, format: str, equivalent: bool, notes: list[str]) -> str | bytes:
    pc_with, pc_without = case.pc.values
    remark = f"Pc is {pc_with:.6e} with cross terms, {pc_without:.6e} without." if message.has_cross else _NO_CROSS
    if not np.isnan(span := float(case.span)):
        remark = f"Prediction span {time.format_duration(span)}. {remark}"
    remarks = [remark]
    if "cross_assumption" in case and case.cross_assumption.item():
        remarks.append(case.cross_assumption.item())
    if format != "mat":
        _check_fit_for_cdm(message)
    if message.has_cross and not equivalent:
        message = replace(message, density=rank_one(message.states, case.covariance_root.values))
        remarks.append(_rank_one_cost(message, bool(case.valid_2d.values[0]), float(case.attrs["mu"])))
        notes.append(f"{' and '.join(message.names)}: {remarks[-1]}")
    if format == "mat":
        return format_matlab(_marked(message, equivalent), remarks)
    stated = case.isel(cross=0 if message.has_cross else 1)
    return format_cdm(message, float(stated.pc), str(stated.method.values), remarks, equivalent, format == "cdm-xml")


def _check_fit_for_cdm(message: Message) -> None:
    """Refuse what `assess` takes, but a CDM cannot hold."""
    pair = " and ".join(message.names)
    if message.instant is None:
        raise InputError(f"{pair}: a CDM needs the time of closest approach. Give `tca` to `assess`, or write json.")
    if np.linalg.norm(message.states[:, :3], axis=1).min() < 0.9 * EARTH_RADIUS:
        raise InputError(f"{pair}: a CDM needs states about the Earth's centre, and these lie inside the Earth.")


def _marked(message: Message, equivalent: bool) -> Message:
    """Return the message with a warning if its covariances are equivalent ones. A CDM has a comment for that."""
    if equivalent and message.has_cross:
        return replace(message, warnings=[EQUIVALENT_COVARIANCES, *message.warnings])
    return message


def _message(case: xr.Dataset, equivalent: bool, on_run: list[Diagnostic]) -> Message:
    names = str(case.object_1.values), str(case.object_2.values)
    has_cross = bool(case.has_cross) if "has_cross" in case else True
    (diagnostics,) = of_cases(case, "input_")
    if np.isnan(case.pc.values if has_cross else case.pc.values[1]).any():
        raise InputError(
            f"the covariance of {' and '.join(names)} is not fit to hand on. {' '.join(messages(diagnostics))}"
        )
    diagnostics += _concerning(names, on_run)
    root = case.covariance_root.values
    if equivalent and has_cross:
        root = triangular(equivalent_root(root))
        if not case.valid_2d.values[0]:
            diagnostics.append(
                codes.INVALID_2D("Equivalent covariances hold for 2D Pc, and 2D does not hold for this encounter.")
            )
            emit(diagnostics[-1:], stacklevel=4)
    return Message(
        where="",
        names=names,
        instant=_epoch(case),
        states=case.state.values.reshape(2, 6),
        covariance=gram(root),
        has_cross=has_cross,
        radius=float(case.hbr),
        radius_source="",
        warnings=diagnostics,
        root=root,
        identifiers=pair_identifiers_of(case),
        cutoff=_cutoff(case),
    )


def _cutoff(case: xr.Dataset) -> int | None:
    """Return the time that places an export in its event's history: a span before TCA, or that of its message."""
    if not np.isnan(span := float(case.span)) and not np.isnat(case.tca.values):
        return round(int(time.from_utc(case.tca.values)) - round(span * 1e9), -9)  # to the second
    return None if "as_of" not in case or np.isnat(case.as_of.values) else int(time.from_utc(case.as_of.values))


def _epoch(case: xr.Dataset) -> int | None:
    """Return when the states hold. An assessment refines the `tca` that it was given, but leaves the states there."""
    if np.isnat(tca := case.tca.values):
        return None
    if "hbr_source" in case:  # a run has none, and its states are those at `tca`
        tca = tca - delay_to_closest_approach(case.state.values[6:] - case.state.values[:6])
    return int(time.from_utc(tca))


def _concerning(pair: Sequence[str], on_run: list[Diagnostic]) -> list[Diagnostic]:
    """Return the run's diagnostics that bear on a pair. A fatal one concerns later data, if the span has a Pc."""
    return [d for d in on_run if d.severity != FATAL and (not d.objects or set(d.objects) & set(pair))]


def _rank_one_cost(message: Message, valid_2d: bool, mu: float) -> str:
    assert message.density is not None and message.root is not None and message.radius is not None
    joint = message.covariance.copy()
    joint[:6, 6:], joint[6:, :6] = np.outer(*message.density), np.outer(*message.density).T
    roots, ones = np.array([message.root, matrix_root(joint)[0]]), np.ones(2)
    both = Encounters(np.array([message.states] * 2), roots, message.radius * ones, np.nan * ones, mu)
    pc, rank_one_pc = PcEvaluation(both, "exact2d" if valid_2d else "auto", MonteCarloOptions()).outcome.pc
    error = f", an error of {rank_one_pc / pc - 1:+.1%}" if pc > 0 and rank_one_pc < 1e3 * pc else ""
    return f"The rank-one cross block, for CARA's tools, gives a Pc of {rank_one_pc:.4e} in place of {pc:.4e}{error}."


def _table(conjunction: xr.Dataset, on_run: list[Diagnostic]) -> str:
    common = ("span_s", "tca", "miss_m", "relative_speed_m_s", "hbr_m", "correlation")
    sides = [(key, side) for side in ("with_cross", "without_cross") for key in _SIDE_COLUMNS]
    header = ["event", "object_1", "object_2", *common, *(f"{key}_{side}" for key, side in sides), "warnings", "codes"]
    events = np.repeat(conjunction.event.values, conjunction.sizes["span"]).tolist()
    rows = []
    for event, record, diagnostics in zip(events, records(conjunction), of_cases(conjunction), strict=True):
        diagnostics = diagnostics + _concerning(record["objects"], on_run)
        values = [*(record[key] for key in common), *(record[side] and record[side][key] for key, side in sides)]
        names = dict.fromkeys(diagnostic.code for diagnostic in diagnostics)
        rows.append([event, *record["objects"], *values, " ".join(messages(diagnostics)), " ".join(names)])
    return format_table(header, rows)
