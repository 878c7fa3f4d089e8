"""Searching the subsets of the coming passes for the best tracking plan."""

import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np

from odxcorr._support.arrays import Bools
from odxcorr._support.batches import batches
from odxcorr._support.progress import Progress
from odxcorr._support.threads import map_in_threads
from odxcorr.conjunction.pc_forecast import PcForecast

TrackingPlan = tuple[int, ...]  # the numbers of its passes
_EXHAUSTIVE = 600  # plans, up to which all are tried
_BATCH = 32  # plans between two reports of progress


def ranked(forecasts: Mapping[TrackingPlan, PcForecast]) -> dict[TrackingPlan, PcForecast]:
    """Order plans by their probability of clearing the event, then by fewest passes, then by the smallest ellipse."""
    return dict(sorted(forecasts.items(), key=lambda item: (-round(item[1].below, 3), len(item[0]), _area(item[1]))))


def _area(forecast: PcForecast) -> float:
    return float(forecast.sigmas.prod())


def search_plans(
    evaluate: Callable[[TrackingPlan], PcForecast], overlaps: Bools, most: int, progress: Progress
) -> tuple[dict[TrackingPlan, PcForecast], str]:
    """Return the plans of up to `most` passes that were tried, and whether that was "exhaustive" or "greedy".

    Every plan is tried up to the size at which they get too many. From there on, one pass at a time is added to the
    best plan, and to the one that leaves the smallest ellipse, since no plan may clear the event yet. The same is
    done among the plans that can be flown, which take no two passes that `overlaps` (passes, passes) marks.
    """
    forecasts: dict[TrackingPlan, PcForecast] = {(): evaluate(())}
    plans, flyable, pass_count, greedy = list[TrackingPlan](), list[TrackingPlan](), len(overlaps), False

    def extended(shorter: list[TrackingPlan]) -> list[TrackingPlan]:
        if not shorter:
            return []
        best = next(iter(ranked({plan: forecasts[plan] for plan in shorter})))
        tightest = min(shorter, key=lambda plan: _area(forecasts[plan]))
        longer = ((*plan, k) for plan in (best, tightest) for k in range(pass_count) if k not in plan)
        return sorted({tuple(sorted(plan)) for plan in longer})

    for size in range(1, most + 1):
        if size > 1 and len(forecasts) + math.comb(pass_count, size) > _EXHAUSTIVE:
            greedy = True
        if greedy:
            plans, flyable = extended(plans), extended(flyable)
        else:
            plans = flyable = list(itertools.combinations(range(pass_count), size))
        flyable = [plan for plan in flyable if not overlaps[np.ix_(plan, plan)].any()]
        tried = sorted({*plans, *flyable})
        for batch in batches(len(tried), _BATCH):
            forecasts |= zip(tried[batch], map_in_threads(evaluate, tried[batch]), strict=True)
            progress("Trying plans", (size - 1 + batch.start / len(tried)) / most)
    return forecasts, "greedy" if greedy else "exhaustive"
