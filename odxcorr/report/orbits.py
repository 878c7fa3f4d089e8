"""The page's sections on the orbits, the tracking and the smoother."""

from functools import partial

import numpy as np
import xarray as xr

from odxcorr.report import estimate, prediction
from odxcorr.report.panel import picture
from odxcorr.report.parts import Picture, Section
from odxcorr.state_layout import RTN
from odxcorr.text.estimate import burn_tables, describe_counts, orbits_table, sigmas_headline, undetermined

_MAX_OBJECTS = 10  # that get figures of their own


def _error_pictures(estimated: xr.Dataset, shape: str) -> list[Picture]:
    """Return a figure for each object. The first caption says what to look for, of which `shape` is the band's part."""
    if estimated.sizes["time"] <= 1:
        return []
    guide = shape
    if "truth" in estimated:
        guide += " The dots are the true errors of this simulation: nearly all should lie inside the band."
    return [
        Picture(
            [partial(estimate.errors, estimated, object=name, axis=axis) for axis in RTN],
            f"How well the position of {name} is known, along its own three axes. {'' if k else guide}".strip(),
            5.2,
        )
        for k, name in enumerate(estimated.body.values[:_MAX_OBJECTS])
    ]


def orbits_section(estimated: xr.Dataset, residuals: xr.Dataset, has_events: bool) -> Section:
    objects = estimated.sizes["body"]
    caption = "How the errors of all that was estimated go together. Green is together, and purple is opposite."
    if objects > 1:
        caption += " The block between two objects holds their cross terms: without colour, they are independent."
    pictures = _error_pictures(estimated, "The band narrows with tracking, and widens in the gaps.")
    pictures.append(Picture([partial(estimate.correlation_matrix, estimated)], caption, 4.2))
    counts = describe_counts(estimated, residuals)
    notes = [counts] if has_events else []
    if objects > _MAX_OBJECTS:
        notes.append(f"The first {_MAX_OBJECTS} objects are drawn.")
    tables = [orbits_table(estimated), *burn_tables(estimated)]
    note = " ".join(notes + undetermined(estimated))
    if has_events:
        return Section("Orbits", "", tables, pictures, note, terms=("sigma", "RTN"))
    return Section(
        "Orbits",
        sigmas_headline(estimated),
        tables,
        pictures,
        note,
        when="The sigmas hold at the time of the last data, and grow as the orbits are predicted further.",
        rests_on=f"{counts} The sigmas are right only as far as the scenario's error models are.",
        terms=("sigma", "RTN"),
    )


def tracking_section(estimated: xr.Dataset, residuals: xr.Dataset, predicted: xr.Dataset) -> Section:
    caption = "Where the objects fly at the end of the prediction. Each track ends at its marker."
    if predicted.station.size:
        caption += " Objects that pass over the same stations share those stations' errors."
    pictures, terms = [picture(prediction.ground_tracks, predicted, caption)._replace(height=3.3)], []
    if residuals.sizes["measurement"] and not estimated.attrs["covariance_only"]:
        caption = (
            "Each measurement minus its prediction, before the update; time runs down each row. If the error models "
            "are right, the dots scatter about zero inside the band, and the RMS beside each name is near 1."
        )
        pictures.append(picture(estimate.residuals, residuals, caption, max(14, np.unique(residuals.tracker).size)))
        terms.append("residual")
    for k, (kind, indices) in enumerate(estimate.bias_types(estimated).items()):
        caption = f"The persistent errors in {kind.replace('_', ' ')}, as estimated."
        if not k:
            caption += " A short bar means that the data pin the error down."
            caption += " Each cross, the simulation's truth, should lie on its bar." * ("truth" in estimated)
            terms.append("bias")
        pictures.append(picture(estimate.biases, estimated, caption, rows=len(indices), type=kind))
    return Section("Tracking", pictures=pictures, terms=terms)


def smoothed_section(smoothed: xr.Dataset) -> Section:
    caption = (
        "How far the smoother moves each position that the filter gave. If the covariance is realistic, nearly all "
        "points lie in the band. A cluster outside it suggests a manoeuvre or bad data at about that time."
    )
    errors = _error_pictures(smoothed, "The band is no wider than the filter's, since it uses the later data too.")
    return Section(
        "Smoothed orbits", pictures=[picture(estimate.consistency, smoothed, caption), *errors], terms=("smoother",)
    )
