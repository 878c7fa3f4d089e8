"""Screening some objects against a catalogue, and against each other."""

import hashlib
from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

import xarray as xr

from odxcorr import limits
from odxcorr._support.files import check_folder
from odxcorr._support.progress import Progress
from odxcorr.datasets.diagnostics import attributes, of_dataset
from odxcorr.datasets.identity import identity_attributes
from odxcorr.datasets.screening import CSV_FILE, event_columns
from odxcorr.diagnostics import emit
from odxcorr.earth import time
from odxcorr.errors import InputError
from odxcorr.formats.table import format_columns
from odxcorr.inputs.arguments import as_flag, as_path, as_progress, as_text, describe
from odxcorr.inputs.conversion import as_instant
from odxcorr.io.results import Folder, save
from odxcorr.pipeline.screen_events import ScreeningOptions, find_events
from odxcorr.pipeline.screen_inputs import as_inputs, read_sources
from odxcorr.pipeline.screen_objects import gather, selected
from odxcorr.pipeline.screen_source import Window

if TYPE_CHECKING:
    from odxcorr.pipeline.result import Result

_THRESHOLD = 1e-4  # of Pc, unless a run has its own


def screen(
    primaries: "Result | str | PathLike[str] | Iterable[str | PathLike[str]]",
    against: "Result | str | PathLike[str] | Iterable[str | PathLike[str]] | None" = None,
    start: Any = None,
    stop: Any = None,
    miss: Any = "5 km",
    *,
    select: str | Iterable[str] | None = None,
    hbr: Any = None,
    tle_sigma: Any = None,
    folder: Folder | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Find every approach within `miss` from `start` to `stop`, of the primaries with a catalogue and with each other.

    `primaries` and `against` are each a `Result` or its folder, a file of TLEs or OMMs, an ephemeris, a folder of such
    files, or a list of these. `select` picks primaries by name, number or designator, with * and ? as wildcards. An
    object that several sources have is used once, and is never screened against itself.

    The dataset lies over `event`, in order of time: `object_1`, which is a primary, `object_2`, `number_1`, `number_2`,
    `tca`, `miss`, `relative_speed`, `pc(event, cross)` and `pc_max`. `pc` needs both objects' covariances, and is else
    NaN; its two values are equal unless `has_cross`. `pc_max` is the greatest 2D Pc that an unknown covariance could
    give or, if both are known, that scaling them could. For a `slow` event it may be no bound.

    `hbr` is the combined hard-body radius. By default a run's objects have their own radii, and any other 5 m. An
    element set has no covariance, unless `tle_sigma` gives the radial, transverse and normal sigmas to assume; that
    gives a `pc`, and leaves `pc_max` as it was. A `folder` gets `screening.nc`, `screening.csv` and the `report`.
    `export` writes the events as CDMs.

        events = screen("all.tle", "all.tle", "2023-10-10", "2023-10-11", "5 km", select="FLOCK*")
        export(events.isel(event=events.miss < 500), "cdm", "messages/")
    """
    given = as_inputs("primaries", primaries), [] if against is None else as_inputs("against", against)
    window, options, patterns = _window(start, stop), ScreeningOptions.checked(miss, hbr, tle_sigma), _patterns(select)
    report, progress = as_flag("report", report), as_progress(progress)
    if folder is not None:
        check_folder(as_path("folder", folder))
    progress("Reading", 0.0)
    own, others = read_sources(given, window)
    screened = gather(own, selected(own, patterns), others, window)
    dataset, notes = find_events(screened, window, options, progress)
    content = hashlib.sha256(b"".join(dataset[name].values.tobytes() for name in ("state", "pc", "pc_max", "hbr")))
    identity = identity_attributes(f"{content.hexdigest()} {sorted(dataset.attrs.items())}", "screening")
    dataset.attrs |= {"threshold": _THRESHOLD, **identity, **own[0].attrs, **attributes(notes)}
    if folder is not None:
        progress("Writing", 0.0)
        save(folder, {"screening": dataset}, report, texts={CSV_FILE: format_columns(event_columns(dataset))})
    emit(of_dataset(dataset), stacklevel=2)
    return dataset


def _window(start: Any, stop: Any) -> Window:
    if start is None or stop is None:
        raise InputError("give the window to screen, as `start` and `stop`.")
    first, last = as_instant("start", start), as_instant("stop", stop)
    if not 0 < last - first <= limits.ARC_DAYS * time.DAY:
        raise InputError(
            f"stop: expected a time after the start, {time.format_time(first)}, and within {limits.ARC_DAYS} days of "
            f"it, not {time.format_time(last)}."
        )
    return Window(time.Clock(first), (last - first) / time.SECOND)


def _patterns(select: Any) -> list[str] | None:
    if select is None:
        return None
    patterns = list(select) if isinstance(select, list | tuple | set) else [select]
    if not patterns:
        raise InputError(f"select: expected a pattern or a list of them, not {describe(select)}.")
    return [str(each) if type(each) is int else as_text("select", each).strip() for each in patterns]
