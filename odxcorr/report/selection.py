"""Turning a plot's arguments into the indices of what it draws."""

from collections.abc import Iterable
from typing import Any

import xarray as xr

from odxcorr.datasets.conjunction_view import by_risk, shortest_span
from odxcorr.earth.time import format_duration
from odxcorr.errors import InputError, excerpt, suggest


def label_index(what: str, choices: Iterable[Any], label: Any) -> int:
    """Return the index of a label among `choices`, or 0 if it is None. `what` names its kind in an error."""
    if label is None:
        return 0
    names = [str(choice) for choice in choices]
    if str(label) not in names:
        raise InputError(f"there is no {what} {excerpt(label)}. {suggest(str(label), names)}")
    return names.index(str(label))


def span_index(dataset: xr.Dataset, span: float | str | None) -> int:
    """Return the index of a span in seconds, or as the report writes it. By default it is the shortest."""
    if span is None:
        return shortest_span(dataset)
    if isinstance(span, str):
        return label_index("span", map(format_duration, dataset.span.values), span)
    return label_index("span", dataset.span.values, float(span))


def lead_index(hindcast: xr.Dataset, lead: float | None) -> int:
    """Return the index of a lead in seconds. By default it is the longest."""
    leads = hindcast.lead.values.tolist()
    if lead is not None and lead not in leads:
        choices = ", ".join(map(format_duration, leads))
        raise InputError(f"there is no lead of {lead:g} s. The hindcast has: {choices}.")
    return int(leads.index(max(leads) if lead is None else lead))


def event_index(dataset: xr.Dataset, event: int | None) -> int:
    """Return the index of an event. By default it is the riskiest, or the first if the dataset holds no Pc."""
    if not dataset.sizes["event"]:
        raise InputError("there is no conjunction in this dataset.")
    if event is None and "pc" in dataset:
        return by_risk(dataset)[0]
    return label_index("event", dataset.event.values, event)


def restore_dims(dataset: xr.Dataset) -> xr.Dataset:
    """Give a conjunction or a sweep back the dimensions that a selection has dropped."""
    dims = [*dataset.attrs.get("varied", "").splitlines(), "event", "span"]
    if "event" not in dataset.dims:
        pair = {name: ("event", [dataset[name].item()]) for name in ("object_1", "object_2")}
        dataset = dataset.expand_dims("event").assign_coords(pair)
    return dataset.expand_dims([dim for dim in dims if dim not in dataset.dims]).transpose(*dims, ...)
