"""What the page says and shows for each kind of dataset."""

from collections.abc import Iterator, Mapping

import xarray as xr

from odxcorr.datasets.fleet import is_fleet
from odxcorr.report import (
    avoidance,
    budget,
    fit,
    forecast,
    hindcast,
    orbits,
    realism,
    sweep,
)
from odxcorr.report.parts import Section
from odxcorr.report.risk import risk_sections
from odxcorr.report.screening import screening_section


def sections(datasets: Mapping[str, xr.Dataset]) -> Iterator[Section]:
    """Yield the page's sections in order, from the datasets by their names."""
    has_events = "conjunction" in datasets and datasets["conjunction"].sizes["event"] > 0
    yield from risk_sections(datasets)
    of_fleet = any(is_fleet(datasets[name]) for name in ("estimate", "conjunction") if name in datasets)
    if not of_fleet and {"estimate", "residuals", "prediction"} <= set(datasets):
        yield orbits.orbits_section(datasets["estimate"], datasets["residuals"], has_events)
        yield orbits.tracking_section(datasets["estimate"], datasets["residuals"], datasets["prediction"])
    if "smoothed" in datasets:
        yield orbits.smoothed_section(datasets["smoothed"])
    if "sweep" in datasets:
        yield from sweep.sweep_sections(datasets["sweep"])
    if "realism" in datasets:
        yield realism.realism_section(datasets["realism"])
    if "fit" in datasets:
        yield fit.fit_section(datasets["fit"])
    if "hindcast" in datasets:
        yield hindcast.hindcast_section(datasets["hindcast"])
    if "budget" in datasets:
        yield budget.budget_section(datasets["budget"])
    if "avoidance" in datasets:
        yield avoidance.avoidance_section(datasets["avoidance"])
    if "screening" in datasets:
        yield screening_section(datasets["screening"])
    if "forecast" in datasets:
        yield from forecast.forecast_sections(datasets["forecast"])
