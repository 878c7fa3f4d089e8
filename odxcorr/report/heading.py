"""What tells one page from another: its objects and its dates."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

_MOST_NAMED, _LONGEST_NAME = 3, 40


def _names(datasets: Mapping[str, xr.Dataset]) -> list[str]:
    """Return the objects of the first dataset that names any. Of a screening, these are its events' primaries."""
    for kind in sorted(datasets, key=lambda kind: kind != "estimate"):
        dataset = datasets[kind]
        for keys in (["body"], ["object_1"] if kind == "screening" else ["object_1", "object_2"], ["object"]):
            if all(key in dataset.variables and dataset[key].size for key in keys):
                names = np.column_stack([dataset[key].values.ravel() for key in keys])
                return list(dict.fromkeys(map(str, names.ravel().tolist())))
        if names_text := dataset.attrs.get("objects"):
            return str(names_text).splitlines()
    return []


def objects_named(datasets: Mapping[str, xr.Dataset]) -> str:
    """Return the objects as in "Lead and Wing" or "A, B and 8 other objects", or nothing if no dataset names any."""
    names = [name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..." for name in _names(datasets)]
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1:,} other objects"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def dateline(datasets: Mapping[str, xr.Dataset]) -> str:
    """Return the day on which the result was made, and the days that it is about.

    No stored dataset holds the former, so that a run can be repeated to the bit. It is in the folder's list of
    digests, from where `io.report_page` hands it on as the attribute `made`.
    """
    sentences = []
    if made := sorted(str(dataset.attrs["made"]) for dataset in datasets.values() if dataset.attrs.get("made")):
        sentences.append(f"Made on {made[0]}" + (f", and added to on {made[-1]}." if made[-1] != made[0] else "."))
    else:
        sentences.append("The day on which this was made is not recorded.")
    candidates = [(dataset, key) for key in ("tca", "cutoff", "time") for dataset in datasets.values()]
    if "window" in datasets:
        candidates.insert(0, (datasets["window"], "time"))
    for dataset, key in candidates:
        times = dataset[key].values.ravel() if key in dataset.variables else np.empty(0, "datetime64[s]")
        if (times := times[~np.isnat(times)]).size:
            days = dict.fromkeys(str(time.astype("datetime64[D]")) for time in (times.min(), times.max()))
            sentences.append(f"It concerns {' to '.join(days)}.")
            break
    return " ".join(sentences)
