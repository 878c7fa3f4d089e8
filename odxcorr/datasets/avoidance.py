"""The layout of the avoidance dataset, and its summary."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats, Ints
from odxcorr.datasets import layout
from odxcorr.datasets.diagnostics import of_dataset
from odxcorr.datasets.layout import measure
from odxcorr.diagnostics import messages
from odxcorr.earth.time import Clock

OEM_FILE, BURN_FILE = "avoidance.oem", "avoidance.toml"


class BurnMap(NamedTuple):
    """What a scan of in-track burns finds. The last axis of `pc` and `smallest` is `cross`."""

    delta_v: Floats  # (sizes,), with their signs
    pc: Floats  # (times, sizes, 2)
    miss: Floats  # (times, sizes)
    smallest: Floats  # (times, 2)
    limit: float  # the largest size that was searched
    method: str  # of `pc`
    refined: bool  # `smallest` comes from the full dynamics, because the scan's was off


class ChosenBurn(NamedTuple):
    """One burn, with the conjunction datasets that the full dynamics give after it."""

    row: int  # among the times
    delta_v: float
    side: int  # the place in `cross` of the Pc that it is to clear
    encounter: xr.Dataset
    others: xr.Dataset  # the object's other approaches
    checked: tuple[float, float]  # the times between which those were sought


def avoidance_dataset(
    clock: Clock, today: xr.Dataset, before_tca: Floats, times: Floats, scan: BurnMap, chosen: ChosenBurn | None
) -> xr.Dataset:
    """Lay out the burns at the `times`. `today` is the one event and span of the conjunction dataset without a burn."""
    known = np.where(np.isnan(today.pc.values), np.nan, 1.0)
    after = chosen.encounter.isel(event=0, span=0) if chosen else None
    others = chosen.others.isel(span=0) if chosen else today.expand_dims("event").isel(event=slice(0))
    pairs = zip(others.object_1.values, others.object_2.values, strict=True) if chosen else ()
    never = np.datetime64("NaT", "ns")
    variables: dict[str, Any] = {
        "pc": (("before_tca", "delta_v", "cross"), scan.pc, measure("1", "collision probability after the burn")),
        "miss": (("before_tca", "delta_v"), scan.miss, measure("m", "miss distance after the burn")),
        "smallest_delta_v": (
            ("before_tca", "cross"),
            scan.smallest,
            measure("m/s", "the smallest in-track burn from which on Pc stays below the threshold"),
        ),
        "burn_time": ("before_tca", clock.utc(times)),
        "pc_now": ("cross", today.pc.values, measure("1", "collision probability without a burn")),
        "miss_now": ((), float(today.miss), measure("m", "miss distance without a burn")),
        "hbr": ((), float(today.hbr), measure("m", "combined hard-body radius")),
        "tca": today.tca.values,
        "now": today.data_end.values,
        "largest_delta_v": ((), scan.limit, measure("m/s", "the largest size that was searched")),
        "chosen_before_tca": ((), before_tca[chosen.row] if chosen else np.nan, measure("s", "of the chosen burn")),
        "chosen_delta_v": ((), chosen.delta_v if chosen else np.nan, measure("m/s", "of the chosen burn, in-track")),
        "chosen_cross": layout.CROSS[chosen.side] if chosen else "",
        "chosen_pc": (
            "cross",
            known * (np.nan if after is None else after.pc.values),
            measure("1", "collision probability after the chosen burn, through the full dynamics"),
        ),
        "chosen_miss": ((), np.nan if after is None else float(after.miss), measure("m", "miss distance after it")),
        "checked_from": clock.utc(chosen.checked)[0] if chosen else never,
        "checked_until": clock.utc(chosen.checked)[1] if chosen else never,
        "approach_objects": ("approach", layout.text([" and ".join(pair) for pair in pairs])),
        "approach_tca": ("approach", others.tca.values),
        "approach_miss": ("approach", others.miss.values, measure("m", "of another approach after the chosen burn")),
        "approach_pc": (("approach", "cross"), known * others.pc.values, measure("1", "of that approach")),
    }
    coords = {
        "before_tca": ("before_tca", before_tca, measure("s", "how long before `conjunction.near` the burn is made")),
        "delta_v": ("delta_v", scan.delta_v, measure("m/s", "along the transverse axis; positive raises the orbit")),
        "cross": layout.text(layout.CROSS),
        "approach": np.arange(others.sizes["event"]),
        "object_1": today.object_1.item(),
        "object_2": today.object_2.item(),
    }
    return layout.dataset(variables, coords).assign_attrs(scan_method=scan.method, refined=int(scan.refined))


def with_screening(
    avoidance: xr.Dataset, before: xr.Dataset, after: xr.Dataset, listed: Ints, counterparts: Ints
) -> xr.Dataset:
    """Add the approaches that the chosen burn creates or worsens, from the screenings without it and with it.

    `listed` are those events of `after`, and `counterparts` the same passes in `before`, or -1.
    """
    worse = after.isel(event=listed)
    values = {name: (worse[name].values, worse[name].attrs) for name in ("tca", "miss", "relative_speed", "slow")}
    values |= {"object": (worse.object_2.values, {}), "number": (worse.number_2.values, worse.number_2.attrs)}
    values["created"] = counterparts < 0, {"long_name": "without the burn, it is not within the screening's miss"}
    values["pc_max"] = worse.pc_max.values, worse.pc_max.attrs
    values["pc"] = worse.pc.values[:, 0], worse.pc.attrs
    values["covariance_source"] = worse.covariance_source_2.values, {}
    for name, old in {"miss": before.miss, "pc": before.pc[:, 0], "pc_max": before.pc_max}.items():
        values[f"{name}_before"] = np.append(old.values, np.nan)[counterparts], measure(old.units, "without the burn")
    attrs = {f"screened_{name}": after.attrs[name] for name in ("start", "stop", "max_miss", "secondaries")}
    attrs |= {"screened_events_before": before.sizes["event"], "screened_events_after": after.sizes["event"]}
    attrs["screened_assumptions"] = after.attrs["assumptions"]
    variables = {f"screened_{name}": ("screened", *value) for name, value in values.items()}
    return avoidance.assign(variables).assign_coords(screened=np.arange(listed.size)).assign_attrs(attrs)


def _screening_summary(avoidance: xr.Dataset) -> dict[str, Any] | None:
    if "screened" not in avoidance.dims:
        return None
    attrs, approaches = avoidance.attrs, []
    for row in range(avoidance.sizes["screened"]):
        one = avoidance.isel(screened=row)
        approaches.append(
            {name: one[f"screened_{name}"].item() for name in ("object", "number", "created", "slow")}
            | {"tca": _utc(one.screened_tca.values), "covariance_source": one.screened_covariance_source.item()}
            | {"miss_m": float(one.screened_miss), "miss_before_m": _number(one.screened_miss_before)}
            | {"relative_speed_m_s": float(one.screened_relative_speed)}
            | {name: _number(one[f"screened_{name}"]) for name in ("pc", "pc_before", "pc_max", "pc_max_before")}
        )
    return {
        "start": attrs["screened_start"],
        "stop": attrs["screened_stop"],
        "max_miss_m": float(attrs["screened_max_miss"]),
        **{name: int(attrs[f"screened_{name}"]) for name in ("secondaries", "events_before", "events_after")},
        "assumptions": attrs["screened_assumptions"].splitlines(),
        "approaches": approaches,
    }


def _number(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def _sides(values: Floats) -> dict[str, float | None]:
    return {side: _number(value) for side, value in zip(layout.CROSS, values, strict=True)}


def _utc(time: Any) -> str:
    return f"{np.datetime_as_string(time, unit='ms')}Z"


def avoidance_summary(avoidance: xr.Dataset) -> dict[str, Any]:
    """Return all but the map, as plain values for JSON. What is not to be had is None."""
    data, chosen = {name: variable.values for name, variable in avoidance.variables.items()}, None
    if np.isfinite(data["chosen_delta_v"]):
        others = zip(*(data[f"approach_{name}"] for name in ("objects", "tca", "miss", "pc")), strict=True)
        chosen = {
            "before_tca_s": float(data["chosen_before_tca"]),
            "time": _utc(avoidance.burn_time.sel(before_tca=data["chosen_before_tca"]).values),
            "delta_v_m_s": float(data["chosen_delta_v"]),
            "cross": str(data["chosen_cross"]),
            "pc": _sides(data["chosen_pc"]),
            "miss_m": float(data["chosen_miss"]),
            "toml": avoidance.attrs["burn"],
            "other_approaches": [
                {"objects": str(names), "tca": _utc(tca), "miss_m": float(miss), "pc": _sides(pc)}
                for names, tca, miss, pc in others
            ],
        }
    diagnostics = of_dataset(avoidance)
    return {
        "objects": [str(data["object_1"]), str(data["object_2"])],
        "object": avoidance.attrs["object"],
        "tca": _utc(data["tca"]),
        "now": _utc(data["now"]),
        "threshold": float(avoidance.attrs["threshold"]),
        "hbr_m": float(data["hbr"]),
        "pc": _sides(data["pc_now"]),
        "miss_m": float(data["miss_now"]),
        "magnitude_error": float(data["magnitude_error"]),
        "pointing_error_rad": float(data["pointing_error"]),
        "burns": [
            {"before_tca_s": float(before), "time": _utc(time), "smallest_delta_v_m_s": _sides(smallest)}
            for before, time, smallest in zip(
                data["before_tca"], data["burn_time"], data["smallest_delta_v"], strict=True
            )
        ],
        "chosen": chosen,
        **({"screening": _screening_summary(avoidance)} if "against" in avoidance.attrs else {}),
        "warnings": messages(diagnostics),
        "diagnostics": [diagnostic.record() for diagnostic in diagnostics],
    }
