"""The layout of the forecast dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr.conjunction.pc_forecast import PcForecast
from odxcorr.conjunction.pc_scatter import QUANTILES
from odxcorr.datasets import layout
from odxcorr.datasets.forecast_view import clashing_plans
from odxcorr.datasets.layout import measure
from odxcorr.model.system import System
from odxcorr.tracking.trackers import Measurements


def forecast_dataset(
    system: System,
    today: xr.Dataset,
    passes: Sequence[Measurements],
    ranked: Mapping[tuple[int, ...], PcForecast],
    ends: tuple[float, float],
) -> xr.Dataset:
    """Lay out the `ranked` tracking plans, each of which is a tuple of indices into the coming `passes`.

    `today` is one event and span of the conjunction dataset. `ends` are now and the time of the decision.
    """
    below, mean, quantiles, sigmas = map(np.array, zip(*ranked.values(), strict=True))
    uses = np.array([np.isin(np.arange(len(passes)), plan) for plan in ranked])
    variables: dict[str, Any] = {
        "probability_below_threshold": ("plan", below, measure("1", "that Pc will then be below the threshold")),
        "pc_mean": ("plan", mean, measure("1", "mean of the future Pc")),
        "pc_quantile": (("plan", "quantile"), quantiles, measure("1", "quantiles of the future Pc")),
        "sigma": (("plan", "principal"), sigmas, measure("m", "future sigmas in the encounter plane")),
        "pc_now": ((), ranked[()].mean, measure("1", "today's 2D probability, with cross terms")),
        "pc_auto": ((), float(today.pc), measure("1", "today's probability by the method that is valid")),
        "valid_2d": bool(today.valid_2d),
        "uses": (("plan", "pass"), uses, {"long_name": "whether the plan takes this pass"}),
        "passes": ("plan", layout.text([" + ".join(map(str, plan)) or "none" for plan in ranked])),
        "pass_tracker": (
            "pass",
            layout.text([system.trackers[measurements.tracker[0]].name for measurements in passes]),
        ),
        "pass_object": ("pass", layout.text([system.objects[measurements.target[0]].name for measurements in passes])),
        "pass_start": ("pass", system.clock.utc([measurements.time[0] for measurements in passes])),
        "pass_stop": ("pass", system.clock.utc([measurements.time[-1] for measurements in passes])),
        "pass_measurements": (
            "pass",
            np.array([len(measurements) for measurements in passes], int),
            measure("1", "scalars"),
        ),
        **dict(zip(("now", "decide_by"), system.clock.utc(ends), strict=True)),
        "tca": today.tca.values,
    }
    coords = {"plan": np.arange(len(ranked)), "pass": np.arange(len(passes)), "quantile": list(QUANTILES)}
    coords |= {"principal": ["larger", "smaller"], "object_1": today.object_1.item(), "object_2": today.object_2.item()}
    forecast = layout.dataset(variables, coords)
    about = {"long_name": "whether the plan needs one tracker on two objects at once"}
    return forecast.assign(clash=("plan", clashing_plans(forecast), about))
