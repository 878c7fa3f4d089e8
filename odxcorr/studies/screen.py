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
    """Find every close approach of your objects with a catalogue and with each other, and give its risk.

    An object that appears in several sources is used once, and is never screened against itself.

    Args:
        primaries: Your objects: a `Result` or its folder, a file of TLEs or OMMs, an ephemeris, a folder of such files,
            or a list of these.
        against: The catalogue, in any of the same forms. Without it, the primaries are screened only against each
            other.
        start: The time at which the search begins. It is required.
        stop: The time at which the search ends. It is required.
        miss: Approaches within this distance are listed.
        select: One or more patterns that choose primaries by name, catalogue number or international designator. `*`
            and `?` are wildcards.
        hbr: The combined hard-body radius. By default a run's objects have their own radii, and any other object has 5
            m.
        tle_sigma: The radial, transverse and normal position sigmas to assume for element sets, which have no
            covariance. This gives their events a `pc`, and does not change `pc_max`.
        folder: If given, `screening.nc` and `screening.csv` are written there.
        report: Whether the folder also gets `report.html`.
        progress: A function that is called as `progress(stage, fraction)` while the work goes on.

    Returns:
        A dataset over `event`, in order of time, with `object_1` (a primary), `object_2`, `number_1`, `number_2`,
        `tca`, `miss`, `relative_speed`, `pc(event, cross)` and `pc_max`. `pc` is NaN unless both objects have a
        covariance, and its two values are equal unless `has_cross` is true. `pc_max` is the greatest 2D Pc that an
        unknown covariance could give or, if both are known, that scaling them could give. It may not be a bound for an
        event that is marked `slow`. `export` writes the events as CDMs.

    Example:
        tca = result.conjunction.tca.values.min()
        events = odxcorr.screen(result, start=tca - np.timedelta64(10, "m"), stop=tca + np.timedelta64(10, "m"))
        print(events[["object_1", "object_2", "tca", "miss", "pc_max"]])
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
