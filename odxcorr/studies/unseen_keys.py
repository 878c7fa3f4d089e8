"""Which keys of the error models the innovations do not see, so that no test of them can find those wrong."""

from collections.abc import Sequence

import numpy as np

from odxcorr._support.arrays import Bools
from odxcorr.earth.constants import DAY
from odxcorr.errors import InputError
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.estimation.identifiability import LARGEST_ERROR
from odxcorr.pipeline.campaign import Campaign, prepare
from odxcorr.pipeline.filter_health import has_diverged
from odxcorr.scenario.error_keys import ErrorKey, chosen_keys, error_keys
from odxcorr.scenario.loading import Scenario
from odxcorr.studies.error_likelihood import KeySpace

SHORTEST_DENSITY_ARC = 2 * DAY  # the density's error changes over days, which a shorter arc cannot show
_MOST_KEYS = 60  # each takes a replay, of which this many cost a few runs
_MOST_SLOPES = 2e7  # keys times measurements, for the memory


def may_be_determined(campaign: Campaign, keys: Sequence[ErrorKey]) -> Bools:
    times = campaign.measurements.time
    is_short = times.size == 0 or np.ptp(times) < SHORTEST_DENSITY_ARC
    return np.array([not (is_short and key.of_density and key.role != "mean") for key in keys])


def unseen_keys(scenario: Scenario, campaign: Campaign, filtered: FilterPass) -> tuple[list[str], list[str]]:
    """Return the names of the keys that a recorded pass does not see, and of those that could not be examined.

    A key is unseen if its standard error is too large for `fit` to call it determined, even with all the others known.
    """
    keys = chosen_keys(error_keys(scenario), None)
    keys = [key for key in keys if key.stated or key.role == "mean"]  # a correlation of zero is switched off
    allowed = may_be_determined(campaign, keys)
    unseen = {key.name for key, may in zip(keys, allowed, strict=True) if not may}
    left = sorted((key for key in keys if key.name not in unseen), key=lambda key: not key.of_density)
    examined = left[: min(_MOST_KEYS, int(_MOST_SLOPES / max(len(campaign.measurements), 1)))]
    seen = _are_seen(examined, campaign, filtered)
    if seen is None:
        examined = []
    else:
        unseen |= {key.name for key, is_seen in zip(examined, seen, strict=True) if not is_seen}
    return [key.name for key in keys if key.name in unseen], [key.name for key in left[len(examined) :]]


def _are_seen(keys: Sequence[ErrorKey], campaign: Campaign, filtered: FilterPass) -> Bools | None:
    """Return None if the arc cannot be linearised."""
    if not keys or not filtered.output.used.any() or has_diverged(campaign, filtered):
        return None
    space = KeySpace(prepare(campaign.config) if campaign.arcs else campaign, keys)  # as it was before any iteration
    try:
        likelihood = space.likelihood(campaign, filtered, lambda: None)
    except InputError:  # it is too large, or an orbit cannot be followed
        return None
    information = np.diag(likelihood.slopes(likelihood.at(space.stated), np.ones(len(keys), bool)).information)
    seen: Bools = information >= LARGEST_ERROR**-2
    return seen
