"""The rounds of a fit: filter, reject the outliers, linearise, and search."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odxcorr._support.arrays import Bools
from odxcorr._support.progress import Progress
from odxcorr.estimation.likelihood_search import Likelihood, Maximum
from odxcorr.pipeline.filter_health import has_diverged
from odxcorr.scenario.error_keys import ErrorKey, model_with
from odxcorr.scenario.loading import Scenario
from odxcorr.scenario.run_config import LostOrbitError
from odxcorr.studies.error_likelihood import KeySpace, RecordedPass, filter_and_record

FEWEST_SPARE = 20  # measurements, beyond those that the orbits take up
_MOST_ROUNDS = 5  # of linearising, editing and searching
_WIDENING, _MOST_WIDENINGS = 4.0, 6


def follows_the_data(filtered: RecordedPass | None) -> bool:
    """Tell whether a pass is fit to linearise about, and to say which measurements are outliers."""
    if filtered is None or has_diverged(*filtered):
        return False
    measurements, output = filtered[0].measurements, filtered[1].output
    sizes = np.abs(output.innovation / output.innovation_sigma)
    series = np.unique([measurements.tracker, measurements.kind], axis=1, return_inverse=True)[1]
    medians = [np.median(sizes[series == k]) for k in np.flatnonzero(np.bincount(series) >= FEWEST_SPARE)]
    return max(medians, default=0.0) < 1.35  # twice the median of a unit Gaussian's size


@dataclass
class Fitting:
    """The passes of the filter and the searches of one fit, and its progress."""

    scenario: Scenario
    space: KeySpace
    progress: Progress
    _stage: tuple[str, float, float, int] = ("Searching", 0.05, 0.5, 25)
    _steps: int = 0

    def stage(self, name: str, first: float, last: float, usual_steps: int) -> None:
        self._stage, self._steps = (name, first, last, usual_steps), 0

    def _step(self) -> None:
        name, first, last, usual_steps = self._stage
        self._steps += 1
        self.progress(name, first + (last - first) * min(self._steps / usual_steps, 1.0))

    def filter_with(self, keys: Sequence[ErrorKey], values: Sequence[float]) -> RecordedPass | None:
        """Filter the tracking with these values of some keys. Return None if that loses an orbit."""
        campaign = self.space.posed(model_with(self.scenario, keys, values)) if keys else self.space.campaign
        try:
            return filter_and_record(campaign)
        except LostOrbitError:
            return None

    def widened(self, keys: Sequence[ErrorKey]) -> RecordedPass:
        """Return a pass with every noise widened until the filter follows the data, if the stated are too small.

        It only says where to linearise and what to reject. If none follows them, it is the first that keeps its orbits.
        """
        noises = [key for key in keys if key.is_size]
        kept_orbits = None
        for widenings in range(1, _MOST_WIDENINGS + 1):
            factor = _WIDENING**widenings
            values = [key.stated * (factor**2 if key.role == "acceleration_noise" else factor) for key in noises]
            values = [
                min(value, max(key.stated, 1.0)) if key.unit == "1" else value
                for key, value in zip(noises, values, strict=True)
            ]
            filtered = self.filter_with(noises, values)
            if filtered and follows_the_data(filtered):
                return filtered
            kept_orbits = kept_orbits or filtered
        if kept_orbits is None:
            cause = "the filter loses an orbit, however wide its noises. Check the orbits and their priors"
            raise self.scenario._config.origin.error("objects", cause)
        return kept_orbits

    def search(self, filtered: RecordedPass | None) -> tuple[Likelihood, Maximum, Bools]:
        """Search with the outliers frozen, then filter again with the result, until the same ones are rejected.

        The mask tells which measurements the likelihood holds.
        """
        assert filtered is not None
        values, everything = self.space.first_guess, np.ones(len(self.space.keys), bool)
        for round_number in range(_MOST_ROUNDS):
            likelihood, used = self.space.likelihood(*filtered, self._step), filtered[1].output.used
            best = likelihood.maximise(values, everything)
            if round_number and np.abs(best.point.values - values).max() < 0.1:
                break
            values = best.point.values
            again = self.filter_with(self.space.keys, self.space.in_si(values).tolist())
            if again is None or has_diverged(*again) or (round_number and (again[1].output.used == used).all()):
                break
            filtered = again
        return likelihood, best, used
