"""Derive data/density/ from the Swarm orbits, densities and space weather of October 2024.

Usage: python scripts/derive_density_model.py FOLDER, where the folder holds scenario.toml with its fixes.csv and
space_weather.txt, and density_a.csv.gz and density_b.csv.gz. It takes about two minutes.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymsis
import xarray as xr

import odxcorr
from odxcorr._support.arrays import Floats
from odxcorr.earth import space_weather, time
from odxcorr.earth.space_weather import BINS_PER_DAY, SpaceWeather
from odxcorr.earth.utc import from_utc
from odxcorr.formats.space_weather import read_space_weather

DATA = Path(__file__).parent.parent / "data" / "density"
KEY = "forces.density_error."
HOUR, BIN = 3600.0, 3 * 3600 * time.SECOND
LASTING_HALF_LIFE = "180 d"  # assumed: the offset was nearly the same in May and in October 2024
LASTING_SLOPE = 0.1  # assumed: two satellites cannot tell a slope from their own drag coefficients
FIRST_GUESS = {  # of the search. A key that it does not determine keeps this value, and is marked as assumed
    "sigma": 0.1,
    "half_life": "48 h",
    "storm_ap": 3.0,  # near the maximum of the likelihood, which is broad
    "height": {"sigma": 0.03, "half_life": "3 h"},
    "field": {"sigma": 0.03, "half_life": "12 h"},
}


def msis(weather: SpaceWeather, instants: np.ndarray, place: list[Floats]) -> Floats:
    """Return MSIS's storm-time density at longitudes (deg), latitudes (deg) and heights (km)."""
    drivers = *weather.at(instants)[:2], weather.ap_history(instants)
    return pymsis.calculate(time.to_utc(instants), *place, *drivers, geomagnetic_activity=-1)[:, 0].astype(float)


def lasting_offset(folder: Path, weather: SpaceWeather) -> float:
    """Return the mean relative error of MSIS along both orbits."""
    errors = []
    for name in "ab":
        rows = pd.read_csv(folder / f"density_{name}.csv.gz", parse_dates=["time"]).dropna()
        place = [rows.lon_deg.to_numpy(), rows.lat_deg.to_numpy(), rows.alt_m.to_numpy() / 1e3]
        errors.append(rows.density.mean() / msis(weather, from_utc(rows.time.to_numpy()), place).mean() - 1)
    return float(np.mean(errors))


def ap_statistics(weather: SpaceWeather) -> tuple[float, float]:
    """Return the mean of ap, and the half-life (h) that its autocorrelation after 12 hours implies."""
    ap = np.ravel(weather.ap_bins)
    return float(ap.mean()), float(12 * np.log(0.5) / np.log(np.corrcoef(ap[:-4], ap[4:])[0, 1]))


def forecast_noise(weather: SpaceWeather) -> float:
    """Return the density q (1/s) of a random walk that moves an orbit in a day as far as unknown indices do.

    A relative error e(t) of the density moves an orbit in proportion to the integral of (T - t) e(t), whose variance
    for a random walk is q T^5 / 20. Here e is that of MSIS's global mean at 480 km, with frozen indices, over the year.
    """
    observed, moves = weather.with_trailing_mean(), []
    ahead, longitude, latitude = (
        grid.ravel()
        for grid in np.meshgrid(np.arange(BINS_PER_DAY) + 0.5, [0, 90, 180, 270], [-45, 0, 45], indexing="ij")
    )
    place = [longitude, latitude, np.full(ahead.size, 480.0)]
    for now in range(int(weather.days[81][0]) * BINS_PER_DAY, int(weather.days[-2][0]) * BINS_PER_DAY, 3):
        instants = ((now + ahead) * BIN).astype(np.int64)
        real, frozen = (
            msis(indices, instants, place).reshape(BINS_PER_DAY, -1).mean(axis=1)
            for indices in (observed, weather.known_at(now * BIN + 60 * time.SECOND))
        )
        moves.append(np.mean((1 - (np.arange(BINS_PER_DAY) + 0.5) / BINS_PER_DAY) * (real / frozen - 1)))
    return float(20 * np.mean(np.square(moves)) / (24 * HOUR))


def line(fitted: xr.Dataset, key: str) -> str:
    """Return a key's line of TOML, which says whether it was measured."""
    row = fitted.sel(key=KEY + key)
    size, form = (HOUR, '"{:g} h"') if key.endswith("half_life") else (1.0, "{:g}")
    value, lower, upper = (float(f"{float(row[name]) / size:.2g}") for name in ("value", "lower", "upper"))
    origin = "measured" if row.determined else "assumed"
    return f"{key.rpartition('.')[2]} = {form.format(value)}  # {origin}; the data allow {lower:g} to {upper:g}"


def main(folder: Path) -> None:
    record = read_space_weather(folder / "space_weather.txt", time.parse_time("2024-07-01") // time.DAY, 200)
    weather = record.applied_to(SpaceWeather(version="2.1", three_hourly=True))
    typical, half_life = ap_statistics(weather)
    heading = "# Written by scripts/derive_density_model.py. data/README.md credits the data.\n"
    forecast = {"typical": round(typical, 1), "half_life_hours": round(half_life, 1)}
    (DATA / "ap_forecast.json").write_text(json.dumps(forecast) + "\n")
    space_weather.ap_forecast.cache_clear()

    offset = lasting_offset(folder, weather)
    slow = {"half_life": LASTING_HALF_LIFE}
    lasting = {"sigma": abs(offset), "height": {"sigma": LASTING_SLOPE} | slow, "field": {"sigma": 0.1} | slow} | slow
    keys = {KEY[:-1]: FIRST_GUESS | {"lasting": lasting}, "forces.three_hourly_ap": True}
    changing = ["sigma", "half_life", "storm_ap", "height.sigma", "height.half_life", "field.*"]
    free = [KEY + key for key in (*changing, "lasting.field.sigma")]
    free += ["objects.*.gnss.noise", "objects.*.acceleration_noise", "*.drag_error.sigma", "*.drag_error.half_life"]
    with warnings.catch_warnings(action="ignore", category=odxcorr.OdxcorrWarning):
        fitted = odxcorr.fit(odxcorr.load_scenario(folder / "scenario.toml", keys), free)
    sigma, half_life = (float(fitted.value.sel(key=KEY + key)) for key in ("sigma", "half_life"))
    factor = forecast_noise(weather) / (2 * np.log(2) / half_life * sigma**2)
    lines = [
        *(line(fitted, key) for key in ("sigma", "half_life", "storm_ap")),
        "mean = 0.0",
        f"forecast_factor = {factor:.2g}  # from MSIS with frozen and with observed indices, over 2024",
        "\n[height]",
        *(line(fitted, f"height.{key}") for key in ("sigma", "half_life")),
        "\n[field]",
        *(line(fitted, f"field.{key}") for key in ("sigma", "half_life")),
        "\n[lasting]",
        f"sigma = {abs(offset):.2g}  # the size of the one offset that was measured, {offset:.2g}",
        f'half_life = "{LASTING_HALF_LIFE}"  # assumed',
        "\n[lasting.height]",
        f"sigma = {LASTING_SLOPE}  # assumed",
        f'half_life = "{LASTING_HALF_LIFE}"  # assumed',
        "\n[lasting.field]",
        line(fitted, "lasting.field.sigma"),
        f'half_life = "{LASTING_HALF_LIFE}"  # assumed',
    ]
    (DATA / "measured.toml").write_text(heading + "\n".join(lines) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
