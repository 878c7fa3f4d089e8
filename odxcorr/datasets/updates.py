"""What a conjunction dataset holds about the messages that it came from, and about their place in an event."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr.datasets import layout
from odxcorr.datasets.layout import measure

NO_TIME = np.datetime64("NaT", "ns")

# Each variable lies over `event`. Here are its value where there is no message to give one, and its attributes.
VARIABLES: dict[str, tuple[Any, dict[str, str]]] = {
    "message_id": ("", {"long_name": "the message's MESSAGE_ID"}),
    "created": (NO_TIME, {"long_name": "the message's CREATION_DATE"}),
    "as_of": (NO_TIME, {"long_name": "the time that orders an event's messages: creation, or an export's cut-off"}),
    "stated_pc": (np.nan, measure("1", "the message's own collision probability")),
    "stated_square": (np.nan, measure("m", "half-side of the square over which stated_pc was integrated, if it was")),
    "density_correlation": (np.nan, measure("1", "assumed correlation of the two objects' density errors")),
    "cross_assumption": ("", {"long_name": "what cross terms from density sensitivities assume"}),
    "event_id": (0, {"long_name": "the same for all messages about one conjunction"}),
    "update_number": (0, {"long_name": "the message's place among those of its event_id, from 0 for the oldest"}),
    "newest": (True, {"long_name": "whether this is the newest message of its event_id"}),
    "duplicate": (False, {"long_name": "whether the same message was given before"}),
    "jump": (np.nan, measure("1", "Mahalanobis distance of the miss from that of the message before")),
}


def variables(values: Mapping[str, Sequence[Any]]) -> dict[str, xr.Variable]:
    """Return some of `VARIABLES`, from their values for each event."""
    return {
        name: xr.Variable(
            "event", layout.text(column) if isinstance(column[0], str) else np.array(column), VARIABLES[name][1]
        )
        for name, column in values.items()
    }


def density_assumption(correlation: float) -> str:
    """Say what cross terms from density sensitivities assume."""
    if correlation == 1:
        return "The cross terms come from density sensitivities, and assume that the density error is wholly shared."
    return (
        "The cross terms come from density sensitivities, and assume that the density error is shared "
        f"with a correlation of {correlation:g}."
    )


def histories(conjunction: xr.Dataset) -> dict[int, list[int]]:
    """Return the indices of the messages of each `event_id`, the oldest first. A duplicate is left out."""
    ids, numbers, duplicate = (conjunction[name].values for name in ("event_id", "update_number", "duplicate"))
    originals = set(zip(ids[~duplicate], numbers[~duplicate], strict=True))
    events = defaultdict(list)
    for row in np.lexsort((numbers, ids)).tolist():
        if not duplicate[row] or (ids[row], numbers[row]) not in originals:  # a selection may lack the original
            events[int(ids[row])].append(row)
    return dict(events)


def newest_messages(conjunction: xr.Dataset) -> xr.Dataset:
    """Return the dataset without the messages that a later one supersedes."""
    if "event_id" not in conjunction:
        return conjunction
    numbers = conjunction.update_number.values
    rows = [row for event in histories(conjunction).values() for row in event if numbers[row] == numbers[event[-1]]]
    return conjunction.isel(event=rows).assign_coords(event=np.arange(len(rows)))
