"""The likelihood of a run's tracking as a function of its scenario's keys, linearised about one pass of the filter.

The search sees each key scaled so that 1 is a large change. A sigma, a noise, a half-life or a length is its logarithm;
a spectral density is the logarithm of its root; and a mean is divided by a typical size.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from odxcorr import limits
from odxcorr._support.arrays import Floats
from odxcorr.dynamics.density_error import storm_factor
from odxcorr.estimation.filter_pass import FilterPass, run_filter
from odxcorr.estimation.likelihood_search import Likelihood
from odxcorr.estimation.linear_replay import LARGEST_DECAY, interval_count, linearize_arc
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.estimation.priors import joint_prior_rows
from odxcorr.model.error_model import ErrorModel
from odxcorr.pipeline.campaign import Campaign, pose
from odxcorr.pipeline.filtering import filter_campaign
from odxcorr.pipeline.time_grids import perigee_period
from odxcorr.scenario.arc import following
from odxcorr.scenario.error_keys import ErrorKey, error_model
from odxcorr.scenario.run_config import RunConfig

_RELATIVE_MEAN = 0.2  # the typical size of a relative error's mean
_FARTHEST = math.log(1e4)  # how far a key may move
_SHORTEST_HALF_LIFE = 600.0  # s, that is tried for a force's parameter
_LONGEST_HALF_LIFE = 1000 * 86400.0  # s
_LARGEST_RELATIVE_SIGMA, _SMALLEST_RELATIVE_MEAN = 10.0, -0.99  # as the scenario allows
_SHORTEST_LENGTH, _LONGEST_LENGTH = 1.0, 1e10  # m


RecordedPass = tuple[Campaign, FilterPass]


def filter_and_record(campaign: Campaign) -> RecordedPass:
    """Filter all the tracking as `run` does, and keep each update's partials."""
    cutoffs = campaign.config.cutoffs
    return filter_campaign(campaign, partial(run_filter, cutoffs=cutoffs, spacing=np.inf, record=True))


@dataclass(frozen=True)
class KeySpace:
    """Some keys of the scenario of a `campaign`, which is as stated and not yet filtered."""

    campaign: Campaign
    keys: Sequence[ErrorKey]

    @cached_property
    def _model(self) -> ErrorModel:
        return error_model(self.campaign.config)

    @cached_property
    def _mean_sizes(self) -> Floats:
        """For a mean, its typical size; NaN for a key that is a logarithm."""
        sizes = np.full(len(self.keys), np.nan)
        for k, key in enumerate(self.keys):
            if key.role == "mean" and key.entries is not None:  # the means come first in `ErrorModel.flat`
                sizes[k] = _RELATIVE_MEAN if key.unit == "1" else self._model.sigma[key.entries[0]] or 1.0
        return sizes

    @cached_property
    def _powers(self) -> Floats:
        return np.array([2.0 if key.role == "acceleration_noise" else 1.0 for key in self.keys])

    def scaled(self, values: Floats) -> Floats:
        """Turn values (..., keys) in SI into those of the search."""
        logarithms = np.log(np.maximum(values, 1e-300)) / self._powers
        return np.where(np.isnan(self._mean_sizes), logarithms, values / self._mean_sizes)

    def in_si(self, scaled: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.where(np.isnan(self._mean_sizes), np.exp(scaled * self._powers), scaled * self._mean_sizes)

    @cached_property
    def _limits(self) -> Floats:
        """The lowest and the highest scaled values (2, keys)."""
        stated = np.array([key.stated for key in self.keys])
        lowest, highest = self.in_si(self.scaled(stated) + _FARTHEST * np.array([[-1.0], [1.0]]))
        for k, key in enumerate(self.keys):
            if key.role == "half_life":
                lowest[k], highest[k] = min(_SHORTEST_HALF_LIFE, key.stated), max(_LONGEST_HALF_LIFE, key.stated)
            elif key.role.endswith("correlation_length"):
                lowest[k], highest[k] = _SHORTEST_LENGTH, max(_LONGEST_LENGTH, key.stated)
            elif key.unit == "1" and key.role == "sigma" and "custom_measurements" not in key.path:
                highest[k] = _LARGEST_RELATIVE_SIGMA
            elif key.unit == "1" and key.role == "mean" and "custom_measurements" not in key.path:
                lowest[k] = max(lowest[k], _SMALLEST_RELATIVE_MEAN)
        return self.scaled(np.array([lowest, highest]))

    @cached_property
    def stated(self) -> Floats:
        """The scaled values of the scenario. No correlation at all is the shortest length."""
        stated: Floats = np.clip(self.scaled(np.array([key.stated for key in self.keys])), *self._limits)
        return stated

    @cached_property
    def first_guess(self) -> Floats:
        """The stated values, but that a correlation length must be near the objects' distance to have a slope."""
        guess, count = self.stated.copy(), len(self.campaign.config.system.objects)
        positions = self.campaign.problem.state[: 6 * count].reshape(count, 6)[:, :3]
        distances = np.linalg.norm(positions[:, None] - positions, axis=-1)[np.triu_indices(count, 1)]
        for k, key in enumerate(self.keys):
            if key.role == "acceleration_correlation_length":
                guess[k] = max(guess[k], math.log(max(distances.min(), _SHORTEST_LENGTH)))
        return guess

    def _start(self, model: ErrorModel) -> StateEstimate:
        """Return the prior for an error model. A checkpoint, and what a joint prior covers, do not depend on it."""
        config, problem = self.campaign.config, self.campaign.problem
        follows = (joint_prior_rows(config.system) < 0) & (self._model.sigma > 0) & (config.checkpoint is None)
        forecast, activity = config.system.layout.column("forecast_factor"), self.campaign.env.activity
        ratios = np.ones(follows.size)
        for k in np.flatnonzero(follows):
            new, old = (storm_factor(activity, 0.0, each.storm_ap[k], forecast[k]) for each in (model, self._model))
            ratios[k] = model.sigma[k] / self._model.sigma[k] * math.sqrt(new / old)
        shift = np.where(follows | (self._model.sigma == 0), model.mean - self._model.mean, 0.0)
        return StateEstimate(problem.time, problem.state + shift, problem.root * ratios)

    def posed(self, config: RunConfig) -> Campaign:
        """Return the campaign of the same tracking, for a configuration that differs in its error model alone."""
        campaign = pose(config, self.campaign.env, self._start(error_model(config)), self.campaign.measurements)
        return replace(campaign, truth=self.campaign.truth)

    def likelihood(self, campaign: Campaign, filtered: FilterPass, on_progress: Callable[[], None]) -> Likelihood:
        """Return the likelihood of the keys, linearised about a pass of `filter_and_record`."""
        config, problem = campaign.config, campaign.problem
        force_half_lives = self._model.half_life[: config.system.layout.dynamic_size]
        shortest = min(_SHORTEST_HALF_LIFE, force_half_lives.min())
        longest = min(perigee_period(config) / 4, LARGEST_DECAY * shortest / math.log(2))
        needed = (
            8 * 6 * interval_count(problem, longest) * (problem.dynamics.local.size + 4 * problem.dynamics.noise.size)
        )
        if needed > limits.RESULT_BYTES / 2:
            cause = f"to linearise this arc takes {needed / 1e9:.3g} GB. Fit a shorter one, or fewer objects"
            raise config.origin.error("tracking", cause)
        stated_noise = config.system.rows(campaign.measurements).noise
        with following(config):
            arc = linearize_arc(problem, filtered, longest, stated_noise, ~np.isnan(campaign.measurements.noise))
        stated_entries = self._model.flat()

        def innovations(scaled: Floats) -> tuple[Floats, Floats]:
            entries = stated_entries.copy()
            for key, value, is_shortest in zip(self.keys, self.in_si(scaled), scaled <= self._limits[0], strict=True):
                entries[key.entries] = 0.0 if is_shortest and not key.stated and key.role != "mean" else value
            model = self._model.with_entries(entries)
            start = self._start(model)
            return arc.innovations(model, start.state, start.root)

        lowest, highest = self._limits
        return Likelihood(innovations, self.first_guess, lowest, highest, on_progress)
