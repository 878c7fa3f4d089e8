"""The solar and geomagnetic indices that drive the density model, as observed or as they were known at some time."""

import functools
import json
import math
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.resources import data_path
from odxcorr.earth import time

BINS_PER_DAY = 8  # of the 3-hourly ap
_BIN = np.timedelta64(3, "h")
_HISTORY = 57 * 3600 * time.SECOND  # how far back MSIS's storm-time ap reaches
_MEAN_DAYS = 81
_FORECAST_DAYS = 6  # after which the forecast of ap has relaxed to its typical value


@functools.cache
def ap_forecast() -> tuple[float, float]:
    """Return the typical ap, and the half-life (in bins) with which a forecast relaxes to it from the last value."""
    values = json.loads(data_path("density", "ap_forecast.json").read_text(encoding="utf-8"))
    return values["typical"], values["half_life_hours"] / 3


@dataclass(frozen=True)
class SpaceWeather:
    """The drivers of MSIS: the previous day's F10.7, its 81-day mean, and the daily Ap or the 3-hourly ap.

    They are constant, unless there are `days`. Each of those holds the day since 1970 and the three indices of that
    day, and the matching row of `ap_bins` holds its eight values of ap. A missing one is NaN.
    """

    f107: float = 150.0
    f107_mean: float = 150.0
    ap: float = 15.0
    version: str = "00"
    days: tuple[tuple[float, float, float, float], ...] = field(default=(), repr=False)
    ap_bins: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    three_hourly: bool = False  # MSIS takes its storm-time history of ap, and not the daily Ap
    observed_until: float = -math.inf  # in 3-hour bins since 1970; any later index is a forecast or an assumption

    @functools.cached_property
    def _columns(self) -> Floats:
        """The days, and each one's flux, mean flux and Ap (4, days), with what is missing filled in."""
        days, flux, mean, ap = np.transpose(self.days)
        mean = np.interp(days, days[~np.isnan(mean)], mean[~np.isnan(mean)])
        flux = np.where(np.isnan(flux) | (flux > 400), mean, flux)  # so high a flux is a radio burst
        return np.array([days, flux, mean, np.nan_to_num(ap, nan=self.ap)])

    @functools.cached_property
    def _bins(self) -> Floats:
        """The number and the ap of every bin (2, bins). Where that is missing, the day's Ap stands in."""
        days, _, _, daily = self._columns
        stated = np.array(self.ap_bins) if self.ap_bins else np.full((days.size, BINS_PER_DAY), np.nan)
        numbers = BINS_PER_DAY * days[:, None] + np.arange(BINS_PER_DAY)
        return np.array([numbers.ravel(), np.where(np.isnan(stated), daily[:, None], stated).ravel()])

    def at(self, instants: Ints) -> Floats:
        """Return the flux of the day before, the mean flux and the daily Ap (3, t) at instants (t,)."""
        if not self.days:
            return np.outer([self.f107, self.f107_mean, self.ap], np.ones(instants.size))
        days, flux, mean, ap = self._columns
        today = bin_number(instants) // BINS_PER_DAY
        return np.array([np.interp(today - 1, days, flux), np.interp(today, days, mean), np.interp(today, days, ap)])

    def ap_history(self, instants: Ints) -> Floats:
        """Return MSIS's seven values of ap (t, 7).

        They are the day's; the present bin's and those of 3, 6 and 9 hours before; and the means of the eight bins from
        12 to 33 and from 36 to 57 hours before. Unless the weather is `three_hourly`, all are the daily Ap.
        """
        if not (self.three_hourly and self.days):
            return np.repeat(self.at(instants)[2][:, None], 7, axis=1)
        past = np.interp(bin_number(instants)[:, None] - np.arange(20), *self._bins)
        # The storm-time model ignores the day's value. That of the last 24 hours does not look ahead.
        return np.column_stack([past[:, :8].mean(1), past[:, :4], past[:, 4:12].mean(1), past[:, 12:].mean(1)])

    def activity(self, instants: Ints) -> Floats:
        """Return the ap (t,) that scales the density's noise: the mean of the last two bins, or the daily Ap."""
        return self.ap_history(instants)[:, 1:3].mean(axis=1)

    def is_forecast(self, instants: Ints) -> Floats:
        """Return 1 (t,) where the indices are predicted ones, or assumed for a day that is not among `days`; else 0."""
        bins = bin_number(instants)
        is_stated = np.isin(bins // BINS_PER_DAY, [day[0] for day in self.days])
        return ((bins >= self.observed_until) | ~is_stated).astype(float)

    def with_trailing_mean(self) -> "SpaceWeather":
        """Return the weather with each day's mean flux taken over the 81 days before it, and not centred on it.

        The first day has none before it, and takes the scenario's steady value.
        """
        if not self.days:
            return self
        days, stated_flux, _, ap = np.transpose(self.days)
        is_valid = ~np.isnan(stated_flux) & (stated_flux <= 400)
        sums, counts = (np.append(0.0, np.cumsum(x)) for x in (np.where(is_valid, stated_flux, 0.0), is_valid))
        first, stop = np.searchsorted(days, days - _MEAN_DAYS), np.arange(days.size)
        count = counts[stop] - counts[first]
        mean = np.where(count > 0, (sums[stop] - sums[first]) / np.maximum(count, 1), self.f107_mean)
        return replace(
            self, days=tuple(zip(days.tolist(), stated_flux.tolist(), mean.tolist(), ap.tolist(), strict=True))
        )

    def known_at(self, instant: int) -> "SpaceWeather":
        """Return the weather as it could be known at an instant: the finished bins and days, and a forecast after them.

        The flux keeps its last value, its mean is the trailing one, and ap relaxes as `ap_forecast` says.
        """
        if not self.days:
            return self
        past = self.with_trailing_mean()
        now = int(bin_number(np.array([instant]))[0])
        today = now // BINS_PER_DAY
        finished = int(np.searchsorted(past._columns[0], today))  # how many days are over
        rows = [*past.days[:finished]]
        bins = past._bins[1].reshape(-1, BINS_PER_DAY)[:finished].tolist()
        flux, mean = past._columns[1:3, finished - 1] if finished else (self.f107, self.f107_mean)
        observed = []  # today's finished bins, as far as the file states them
        if finished < len(past.days) and past.days[finished][0] == today:
            mean = past.days[finished][2]
            stated = self.ap_bins[finished] if self.ap_bins else ()
            observed = [*takewhile(math.isfinite, stated[: now % BINS_PER_DAY])]
        last = observed[-1] if observed else bins[-1][-1] if bins else self.ap
        ahead = np.arange(1, BINS_PER_DAY * _FORECAST_DAYS - len(observed) + 1)
        typical, half_life = ap_forecast()
        forecast = typical + (last - typical) * 0.5 ** (ahead / half_life)
        coming = np.append(observed, forecast).reshape(-1, BINS_PER_DAY)
        rows += [(float(today + k), float(flux), float(mean), float(day.mean())) for k, day in enumerate(coming)]
        ap_bins = tuple(map(tuple, [*bins, *coming.tolist()]))
        return replace(self, days=tuple(rows), ap_bins=ap_bins, observed_until=min(now, self.observed_until))

    def gaps(self, first: int, last: int) -> list[str]:
        """Return a sentence on each assumption that is made between two instants, where `days` lack a value."""
        if not self.days:
            return []
        days, flux, mean, ap = np.transpose(self.days)
        early, late = first // time.DAY, last // time.DAY
        start, stop = days[[0, -1]].astype(int).astype("datetime64[D]")
        arc_days = np.arange(early, late + 1)
        notes = []
        if early < days[0]:
            notes.append(f"The space weather begins on {start}; that day's indices are assumed before it.")
        if late > days[-1]:
            notes.append(f"The space weather ends on {stop}; that day's indices are assumed after it.")
        if np.isnan(np.interp(arc_days, days, ap)).any():
            notes.append(f"The space weather has no daily Ap for part of the arc; {self.ap:g} is assumed.")
        history_days = np.arange((first - _HISTORY) // time.DAY, late + 1)
        if self.three_hourly and history_days[0] < days[0] <= early:
            notes.append(f"The space weather begins on {start}; its first ap is assumed for the 57 hours before it.")
        if self.three_hourly and np.isnan(np.interp(history_days, days, np.sum(self.ap_bins, axis=1))).any():
            notes.append("The space weather has no 3-hourly ap for part of the arc; the daily Ap is assumed.")
        if np.isnan(np.interp(arc_days - 1, days, flux)).any():
            notes.append("The space weather has no F10.7 for part of the arc; its 81-day mean is assumed.")
        if np.isnan(np.interp(arc_days, days, mean)).any():
            notes.append("The space weather has no 81-day mean of F10.7 for part of the arc; it is interpolated.")
        if not np.isin(np.clip(arc_days, days[0], days[-1]), days).all():
            notes.append("The space weather skips days of the arc, which are interpolated.")
        return notes


def bin_number(instants: Ints) -> Ints:
    """Return in which 3-hour bin of UTC since 1970 each instant lies."""
    numbers: Ints = (time.to_utc(instants) - np.datetime64(0, "s")) // _BIN
    return numbers
