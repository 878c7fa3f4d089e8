"""The layout of the window dataset: the collision rate and the cumulative Pc, for each pair and for all together.

Arrays that come by pair have one more row at the end, for all pairs together. It becomes the `total_...` variable.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.conjunction.cumulative_pc import CumulativePc
from odxcorr.datasets import layout
from odxcorr.datasets.layout import measure
from odxcorr.earth.time import Clock

_CURVES = {  # in the order of `CumulativePc.at`
    "rate": measure("1/s", "expected rate of collisions"),
    "cumulative_pc": measure("1", "probability of a collision so far"),
    "lower": measure("1", "its lower bound"),
    "upper": measure("1", "its upper bound: the expected number of collisions"),
}
_EVEN_TIMES = 501
_FEWEST_TIMES = 20
_PEAK_TIMES = 6000  # about this many are added at the peaks, over all curves


def window_dataset(
    clock: Clock,
    pairs: Sequence[Sequence[str]],
    spans: Sequence[float],
    curves: Mapping[tuple[int, int, int], CumulativePc],
    pc: Floats,
    threshold: float,
    max_bytes: float = np.inf,
) -> xr.Dataset:
    """Lay out `curves` and `pc`, which both go by pair, span and cross. Where `pc` is NaN, the curves are withheld.

    If the curves would pass `max_bytes`, they get fewer times, and only the totals' peaks are followed.
    """
    ordered = [curves[p, s, c] for p, s, c in np.ndindex(*pc.shape)]
    times, room = _common_times(ordered), max_bytes / (8 * len(_CURVES) * len(ordered))
    if times.size > room:
        times = _few_times(ordered[-pc[0].size :], max(int(room), _FEWEST_TIMES))
    times = np.unique(clock.snap(times))
    withheld = ~np.isfinite(pc)
    values = np.reshape([curve.at(times) for curve in ordered], (*pc.shape, len(_CURVES), -1))
    values[withheld] = np.nan
    seconds = np.reshape([curve.threshold_time(threshold) for curve in ordered], pc.shape)
    never = withheld | np.isnan(seconds)
    threshold_time = np.where(never, np.datetime64("NaT", "ns"), clock.utc(np.nan_to_num(seconds)))
    variables: dict[str, Any] = {}
    for k, (name, attrs) in enumerate(_CURVES.items()):
        variables |= _by_pair_and_total(name, values[..., k, :], attrs, "span", "cross", "time")
    variables |= _by_pair_and_total("pc", pc, measure("1", "probability of a collision in the window"), "span", "cross")
    attrs = {"long_name": "when the cumulative Pc reaches the threshold"}
    variables |= _by_pair_and_total("threshold_time", threshold_time, attrs, "span", "cross")
    coords = layout.span_coords(spans)
    coords |= {"time": clock.utc(times), "cross": layout.text(layout.CROSS), "pair": np.arange(len(pairs))}
    coords |= {f"object_{k + 1}": ("pair", layout.text([pair[k] for pair in pairs])) for k in range(2)}
    return layout.dataset(variables, coords).assign_attrs(threshold=threshold)


def with_cycles(window: xr.Dataset, cycles_pc: Floats, cycles: float) -> xr.Dataset:
    """Add the total Pc (span, cross) of so many like windows."""
    attrs = {**measure("1", "probability of a collision in so many like windows"), "cycles": cycles}
    return window.assign(cycles_pc=(("span", "cross"), cycles_pc, attrs))


def with_trials(window: xr.Dataset, pc: Floats, intervals: Floats, samples: int) -> xr.Dataset:
    """Add Monte Carlo's Pc (pair, span), which holds the cross terms, and its 95% intervals (pair, span, 2)."""
    variables = _by_pair_and_total("montecarlo", pc, measure("1", "part of the trials that collide"), "span")
    variables |= _by_pair_and_total("interval", intervals, measure("1", "Monte Carlo's 95% interval"), "span", "end")
    return window.assign(variables).assign_coords(end=["low", "high"]).assign_attrs(samples=samples)


def _common_times(curves: Sequence[CumulativePc]) -> Floats:
    """Return even times over the window, and more wherever any curve's rate is high."""
    even = np.linspace(curves[0].times[0], curves[0].times[-1], _EVEN_TIMES)
    per_curve = max(_PEAK_TIMES // len(curves), 40)
    return np.concatenate([even, *(curve.thinned_times(per_curve) for curve in curves)])


def _few_times(totals: Sequence[CumulativePc], count: int) -> Floats:
    """Return up to `count` times: half of them even, and the others where the `totals`' rates are high."""
    even = np.linspace(totals[0].times[0], totals[0].times[-1], min(_EVEN_TIMES, count // 2))
    per_curve = min(count - even.size, _PEAK_TIMES) // len(totals)
    return np.concatenate([even, *(curve.thinned_times(per_curve) for curve in totals)])


def _by_pair_and_total(name: str, values: Any, attrs: dict[str, str], *dims: str) -> dict[str, Any]:
    return {name: (("pair", *dims), values[:-1], attrs), f"total_{name}": (dims, values[-1], attrs)}
