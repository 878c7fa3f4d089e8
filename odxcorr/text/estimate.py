"""The estimate dataset in words and tables: the orbits' sigmas, the burns, and what the data leave undetermined."""

import numpy as np
import xarray as xr

from odxcorr.datasets.estimate_view import last_rtn_sigmas
from odxcorr.datasets.observability import inseparable_parameters, unobserved_parameters
from odxcorr.earth.time import format_duration
from odxcorr.state_layout import RTN
from odxcorr.text.numbers import format_number, format_utc
from odxcorr.text.table import TextTable

_MAX_LABELS, _MAX_PAIRS = 12, 3  # that `undetermined` names


def orbits_table(estimate: xr.Dataset) -> TextTable:
    rows = [
        [str(name), *map(format_number, last_rtn_sigmas(estimate, index))]
        for index, name in enumerate(estimate.body.values)
    ]
    title = f"Position sigmas (m) at the last data, {format_utc(estimate.time.values[-1])} UTC"
    return TextTable(title, ["object", *RTN], rows)


def sigmas_headline(estimate: xr.Dataset) -> str:
    """Say how well the positions are known at the last data."""
    names = estimate.body.values
    sigmas = np.linalg.norm([last_rtn_sigmas(estimate, index) for index in range(names.size)], axis=1)
    text = "This run lists no close approach."
    if np.isnan(sigmas).all():
        return text
    worst = np.nanargmax(sigmas)
    subject = f"the position of {names[worst]}" + (", the least certain," if names.size > 1 else "")
    return f"At the last data, {subject} has a sigma of {format_number(sigmas[worst])} m over all three axes. {text}"


def burn_tables(estimate: xr.Dataset, most: int | None = None) -> list[TextTable]:
    """Return the table of the burns, or of the first `most` of them; or none if there are no burns."""
    rows, count = [], estimate.sizes.get("burn", 0)
    for k in range(min(count, most or count)):
        burn = estimate.isel(burn=k)
        row = [burn.burn.item(), format_utc(burn.burn_time.values), format_duration(float(burn.burn_duration))]
        for vector in (burn.burn_planned, burn.burn_estimate, burn.burn_sigma):
            row.append(", ".join(map(format_number, vector.values)))
        rows.append(row)
    if not rows:
        return []
    title = "Burns, in RTN (m/s)" + (f" (the first {len(rows)} of {count})" if len(rows) < count else "")
    return [TextTable(title, ["burn", "start (UTC)", "duration", "planned", "estimated", "sigma"], rows)]


def describe_counts(estimate: xr.Dataset, residuals: xr.Dataset) -> str:
    used, rejected = int(residuals.used.sum()), int((~residuals.used).sum())
    return f"{used} measurements used, {rejected} rejected; {estimate.sizes['parameter']} states."


def undetermined(estimate: xr.Dataset) -> list[str]:
    """Name the constant parameters that the data say little about, or cannot tell apart."""
    lines = []
    if labels := unobserved_parameters(estimate):
        if len(labels) > _MAX_LABELS:
            labels = [*labels[:_MAX_LABELS], "..."]
        lines.append(f"The data say little about: {', '.join(labels)}.")
    for first, second in inseparable_parameters(estimate)[:_MAX_PAIRS]:
        lines.append(f"The data cannot tell {first} from {second}.")
    return lines
