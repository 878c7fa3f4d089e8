"""The sweep dataset: the conjunction dataset with one more dimension for each key that is varied."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr.datasets import layout as names
from odxcorr.datasets.parcel import Item, unpack

_BLANKS = {"f": np.nan, "M": np.datetime64("NaT", "ns"), "U": "", "b": False, "i": 0}


def _labels(items: Mapping[str, Item]) -> dict[str, list[Any]]:
    """Return what identifies each span and each event: the pair, and which of its approaches it is."""
    seen, events = Counter[tuple[str, str]](), []
    for pair in zip(items["object_1"].values.tolist(), items["object_2"].values.tolist(), strict=True):
        events.append((*pair, seen[pair]))
        seen[pair] += 1
    return {"event": events, "span": items["span"].values.tolist()}


def sweep_dataset(axes: Mapping[str, tuple[Any, dict[str, str]]], points: Sequence[bytes | str]) -> xr.Dataset:
    """Join the points of a grid, each a parcel or why there is none. What a point lacks is NaN or empty."""
    shape = tuple(len(values) for values, _ in axes.values())
    good = {k: point for k, point in enumerate(points) if isinstance(point, bytes)}
    known: dict[str, dict[Any, int]] = {"event": {}, "span": {}}
    template: dict[str, Item] = {}
    for point in good.values():
        template |= (items := unpack(point))
        for dim, labels in _labels(items).items():
            for label in labels:
                known[dim].setdefault(label, len(known[dim]))
    arrays = {}
    for name, item in template.items():
        if not item.is_coordinate:
            sizes = [
                len(known[dim]) if dim in known else size
                for dim, size in zip(item.dims, item.values.shape, strict=True)
            ]
            kind = item.values.dtype.kind
            arrays[name] = np.full((len(points), *sizes), _BLANKS[kind], object if kind == "U" else item.values.dtype)
    for k, point in good.items():
        items = unpack(point)
        places = {dim: [known[dim][label] for label in labels] for dim, labels in _labels(items).items()}
        for name in arrays.keys() & items.keys():
            dims, values, *_ = items[name]
            rows: list[Any] = [places.get(dim, range(size)) for dim, size in zip(dims, values.shape, strict=True)]
            arrays[name][np.ix_([k], *rows)] = values[None]
    arrays["error"] = names.text([point if isinstance(point, str) else "" for point in points])
    template["error"] = Item((), None, {"long_name": "why this point has no result"}, False)
    variables = {
        name: ((*axes, *template[name].dims), array.reshape(*shape, *array.shape[1:]), template[name].attrs)
        for name, array in arrays.items()
    }
    coords = {name: item[:3] for name, item in template.items() if item.is_coordinate}
    coords |= names.event_coords(list(known["event"])) | names.span_coords(list(known["span"]))
    return names.dataset(variables, coords | {key: (key, *axis) for key, axis in axes.items()})
