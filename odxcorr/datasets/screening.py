"""The layout of the screening dataset, and its records."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr.datasets import layout
from odxcorr.datasets.diagnostics import of_dataset
from odxcorr.datasets.layout import measure
from odxcorr.diagnostics import Diagnostic, messages, to_json
from odxcorr.earth.frames import rtn_axes
from odxcorr.earth.utc import Times

CSV_FILE = "screening.csv"
SLOW = 100.0  # m/s of relative speed, below which an encounter may be too long for a 2D bound
NONE, ASSUMED = "none", "assumed"  # where a covariance comes from, besides "run" and "ephemeris"

Texts = NDArray[np.str_]


class EventObjects(NamedTuple):
    """The two objects of each of m events. Every array is (m, 2)."""

    names: Texts
    numbers: Ints  # -1 if unknown
    designators: Texts
    ages: Floats  # s from an element set's epoch to TCA; NaN for any other orbit


class EventRisks(NamedTuple):
    """What is known of the risk of each of m events. `notes` holds the diagnostics of those that have any."""

    hbr: Floats
    hbr_assumed: Bools
    covariances: Texts  # (m, 2): where each object's comes from
    roots: Floats | None  # (m, 12, 12), or None if no object has a covariance
    has_cross: Bools
    pc: Floats  # (m, cross)
    method: Texts  # (m, cross)
    pc_max: Floats
    notes: Mapping[int, Sequence[Diagnostic]]


def is_slow(states: Floats) -> Bools:
    """Tell which pairs of states (m, 2, 6) pass each other slowly."""
    return np.linalg.norm(states[:, 1, 3:] - states[:, 0, 3:], axis=1) < SLOW


def screening_dataset(objects: EventObjects, tca: Times, states: Floats, risks: EventRisks) -> xr.Dataset:
    """Lay out m events, from their GCRF `states` (m, 2, 6) at TCA."""
    relative = states[:, 1] - states[:, 0]
    in_rtn = (rtn_axes(states[:, 0]) @ relative[:, :3, None])[..., 0]
    warnings, coded = np.full((2, len(states)), "", object)  # a fixed width would give every event the longest text
    for event, notes in risks.notes.items():
        warnings[event], coded[event] = "\n".join(messages(notes)), to_json(notes)
    variables: dict[str, Any] = {
        "tca": ("event", tca, {"long_name": "time of closest approach"}),
        "miss": ("event", np.linalg.norm(relative[:, :3], axis=1), measure("m", "miss distance")),
        "relative_speed": ("event", np.linalg.norm(relative[:, 3:], axis=1), measure("m/s", "relative speed")),
        "relative_position": (("event", "axis"), in_rtn, measure("m", "object 2 less object 1, in object 1's RTN")),
        "pc": (("event", "cross"), risks.pc, measure("1", "collision probability; NaN without both covariances")),
        "pc_max": ("event", risks.pc_max, measure("1", "greatest 2D Pc that the known covariances allow")),
        "method": (("event", "cross"), risks.method),
        "has_cross": ("event", risks.has_cross, {"long_name": "cross terms are known; if not, the two Pc are equal"}),
        "slow": ("event", is_slow(states), {"long_name": f"slower than {SLOW:g} m/s, so pc_max may be no bound"}),
        "hbr": ("event", risks.hbr, measure("m", "combined hard-body radius")),
        "hbr_assumed": ("event", risks.hbr_assumed, {"long_name": "all or part of hbr is the default"}),
        "state": (("event", "element"), states.reshape(-1, 12), layout.IN_UNIT),
        "warnings": ("event", warnings if risks.notes else layout.text(warnings)),
        "diagnostics": ("event", coded if risks.notes else layout.text(coded)),
    }
    coords = {"event": np.arange(len(states)), "cross": layout.text(layout.CROSS), "axis": layout.text(layout.RTN)}
    for k in range(2):
        coords[f"object_{k + 1}"] = "event", objects.names[:, k]
        variables |= {
            f"number_{k + 1}": ("event", objects.numbers[:, k], {"long_name": "catalogue number, or -1"}),
            f"international_designator_{k + 1}": ("event", objects.designators[:, k]),
            f"age_{k + 1}": ("event", objects.ages[:, k], measure("s", "from the element set's epoch to TCA")),
            f"covariance_source_{k + 1}": ("event", risks.covariances[:, k]),
        }
    if risks.roots is not None:
        variables["covariance_root"] = ("event", "element", "element_2"), risks.roots, layout.ROOT
    return layout.dataset(variables, coords | layout.element_coords())


def is_screening(dataset: xr.Dataset) -> bool:
    return "covariance_source_1" in dataset.variables and "max_miss" in dataset.attrs


def has_assumed(screening: xr.Dataset) -> Bools:
    """Tell which events' Pc rests on an assumed covariance."""
    return (screening.covariance_source_1.values == ASSUMED) | (screening.covariance_source_2.values == ASSUMED)


def event_columns(screening: xr.Dataset) -> dict[str, list[Any]]:
    """Return the events as columns of plain values, for CSV and JSON. What is not to be had is None."""

    def numbers(values: Floats) -> list[float | None]:
        return np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]

    def as_stored(*names: str) -> dict[str, list[Any]]:
        return {name: screening[name].values.tolist() for name in names}

    pc, position = screening.pc.values, screening.relative_position.values.round(3)
    return {
        **as_stored("event", "object_1", "object_2", "number_1", "number_2"),
        "tca": np.datetime_as_string(screening.tca.values, unit="us", timezone="UTC").tolist(),
        "miss_m": numbers(screening.miss.values),
        "relative_speed_m_s": numbers(screening.relative_speed.values),
        "pc_with_cross": numbers(pc[:, 0]),
        "pc_without_cross": numbers(pc[:, 1]),
        "pc_max": numbers(screening.pc_max.values),
        **{f"{name}_m": numbers(position[:, k]) for k, name in enumerate(("radial", "transverse", "normal"))},
        "hbr_m": numbers(screening.hbr.values),
        **as_stored("hbr_assumed", "covariance_source_1", "covariance_source_2", "has_cross", "slow"),
        "age_1_s": numbers(screening.age_1.values.round()),
        "age_2_s": numbers(screening.age_2.values.round()),
        **as_stored("warnings"),
    }


def screening_summary(screening: xr.Dataset) -> dict[str, Any]:
    """Return what was screened, every event in order of time, and the diagnostics, as plain values for JSON."""
    columns, attrs, diagnostics = event_columns(screening), screening.attrs, of_dataset(screening)
    columns["warnings"] = [text.splitlines() for text in columns["warnings"]]
    return {
        "start": attrs["start"],
        "stop": attrs["stop"],
        "max_miss_m": float(attrs["max_miss"]),
        **{name: int(attrs[name]) for name in ("primaries", "secondaries", "failed_element_sets")},
        "assumptions": attrs["assumptions"].splitlines(),
        "events": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        "warnings": messages(diagnostics),
        "diagnostics": [diagnostic.record() for diagnostic in diagnostics],
    }
