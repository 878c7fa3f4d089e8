"""The page's section on a screening. Its size does not depend on the number of events."""

import numpy as np
import xarray as xr

from odxcorr.earth.time import SECOND, parse_time
from odxcorr.earth.utc import from_utc
from odxcorr.report.parts import Drawing, Section
from odxcorr.report.svg import histogram
from odxcorr.text.screening import busiest_objects, event_tables, left_out_note, screening_opening

_FEWEST_DRAWN = 10  # events


def screening_section(screening: xr.Dataset) -> Section:
    tables = [*event_tables(screening), *busiest_objects(screening)]
    figures = _figures(screening) if screening.sizes["event"] >= _FEWEST_DRAWN else []
    terms = ("Pc", "maximum Pc", "covariance", "TCA", "miss", "cross terms", "threshold")
    note = left_out_note(screening)
    return Section("Screening", tables=tables, pictures=figures, note=note, terms=terms, **screening_opening(screening))


def _figures(screening: xr.Dataset) -> list[Drawing]:
    start, stop = (parse_time(screening.attrs[end]) for end in ("start", "stop"))
    hours = (np.append(from_utc(screening.tca.values), stop) - start) / SECOND / 3600
    misses, max_miss = screening.miss.values / 1e3, screening.attrs["max_miss"] / 1e3
    by_miss = histogram(misses, max_miss, 25, "Approaches by miss distance", "miss (km)", "approaches")
    by_time = histogram(hours[:-1], hours[-1], 24, "Approaches over time", "TCA (h from the start)", "approaches")
    return [
        Drawing(by_miss, "All approaches by their miss. Among unrelated orbits, the count grows with the distance."),
        Drawing(by_time, "All approaches by their TCA, including those that the tables leave out."),
    ]
