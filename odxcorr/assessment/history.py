"""The history of each event: which messages are its updates, in which order, and where the miss jumped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.assessment.cross_comparison import delay_to_closest_approach
from odxcorr.assessment.events import Approach, Identity, group_events
from odxcorr.conjunction.miss_change import miss_change
from odxcorr.datasets import updates
from odxcorr.datasets.diagnostics import cells, of_cases
from odxcorr.datasets.identifiers import Identifiers
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics import kepler
from odxcorr.earth.constants import EARTH_MU
from odxcorr.text.numbers import format_number, format_utc

_JUMP_LIMIT = 4.0  # sigmas in the plane. Consistent updates exceed it with a probability below exp(-8), or 3.4e-4
_SECOND = np.timedelta64(10**9, "ns")
_SAME_CUTOFF = 60 * _SECOND  # exports of one span from different runs differ by the shift of TCA alone


@dataclass
class _Message:
    """One event of a conjunction dataset, and what its history adds to it."""

    dataset: xr.Dataset
    row: int
    swapped: bool = False  # it lists the objects in the other order than the first message of its event
    added: dict[str, Any] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def __getitem__(self, name: str) -> Any:
        if name in self.added:
            return self.added[name]
        if name in self.dataset.variables:
            return self.dataset.variables[name].values[self.row]
        return updates.VARIABLES[name][0] if name in updates.VARIABLES else ""

    @property
    def names(self) -> list[str]:
        return [str(self["object_1"]), str(self["object_2"])]

    @property
    def states(self) -> Floats:
        """The two states (2, 6), in the event's order."""
        return np.asarray(self["state"][0].reshape(2, 6)[:: -1 if self.swapped else 1])

    @property
    def epoch(self) -> Any:
        """When the states hold."""
        return self["tca"][0] - delay_to_closest_approach(self.states[1] - self.states[0])


def with_history(parts: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Return conjunction datasets with all the variables of `datasets.updates`, and a warning at each jump.

    The messages of all `parts` are grouped together, and the events are numbered as they first appear. An approach
    that has no time, or that comes from a run and not from a message, is an event of its own.
    """
    by_part = [[_Message(part, row) for row in range(part.sizes["event"])] for part in parts]
    for number, event in enumerate(_events([message for messages in by_part for message in messages])):
        for message in event:
            message.added["event_id"] = number
        _order(event)
    return [_with_additions(part, messages) for part, messages in zip(parts, by_part, strict=True)]


def _events(messages: Sequence[_Message]) -> list[list[_Message]]:
    timed = [k for k, m in enumerate(messages) if "message_id" in m.dataset.variables and not np.isnat(m["tca"][0])]
    groups = [[k] for k in set(range(len(messages))).difference(timed)]
    for members in group_events([_approach(messages[k]) for k in timed]):
        groups.append([timed[index] for index, _ in members])
        for index, swapped in members:
            messages[timed[index]].swapped = swapped
    return [[messages[k] for k in group] for group in sorted(groups)]


def _approach(message: _Message) -> Approach:
    first, second = (
        Identity.of(Identifiers(*(str(message[f"{name}_{k}"]) for name in Identifiers._fields)), message.names[k - 1])
        for k in (1, 2)
    )
    tca = (message["tca"][0] - np.datetime64(0, "ns")) / _SECOND
    return Approach((first, second), float(tca), float(kepler.period(message.states, EARTH_MU).min()))


def _order(event: Sequence[_Message]) -> None:
    """Number an event's messages by time, and test each against the last one that is older.

    Exports of one run are all created at about the same time, so they go by the cut-offs of their data.
    """
    cutoffs = np.array([message["as_of"] for message in event])
    by_cutoff = not np.isnat(cutoffs).any() and (len(event) == 1 or cutoffs.max() - cutoffs.min() > _SAME_CUTOFF)
    copies: dict[tuple[Any, ...], list[_Message]] = {}
    for message in event:
        message.added["as_of"] = message["as_of" if by_cutoff else "created"]
        copies.setdefault(_fingerprint(message), []).append(message)
    ordered = sorted(copies.values(), key=lambda same: _rank(same[0]))
    earlier = previous = None
    for number, (message, *duplicates) in enumerate(ordered):
        message.added |= {"update_number": number, "newest": number == len(ordered) - 1}
        for duplicate in duplicates:
            duplicate.added |= {"update_number": number, "newest": False, "duplicate": True}
        if np.isnat(message["as_of"]) and len(ordered) > 1:
            text = (
                f"This is one of {len(ordered)} messages about one conjunction, and it has no creation date. It is put "
                "before those that have one, in the order given, and is not tested for a jump."
            )
            message.diagnostics.append(codes.UPDATE_UNDATED(text, message.names))
        if previous is not None and previous["as_of"] < message["as_of"]:
            earlier = previous
        if earlier is not None:
            _test_jump(earlier, message)
        previous = message


def _rank(message: _Message) -> tuple[int, int, float]:
    """Return the key that orders messages. Of two with one date, the riskier counts as the newer, so that it leads.

    NaT is the least integer, so messages without a date come first. They stay in the order given.
    """
    risk = 0.0 if np.isnat(message["as_of"]) else float(np.nan_to_num(message["pc"]).max())
    return int(message["as_of"].astype(np.int64)), int(message["created"].astype(np.int64)), risk


def _fingerprint(message: _Message) -> tuple[Any, ...]:
    """Return what two copies of one message share, even in different formats."""
    figures = (*message["miss"], *message["sigma_minor"].ravel(), *message["aspect_ratio"].ravel(), message["hbr"])
    times = str(message["created"]), str(message["tca"][0].astype("datetime64[ms]"))
    return message["message_id"], *times, *(f"{figure:.6g}" for figure in figures)


def _test_jump(earlier: _Message, later: _Message) -> None:
    """Measure the change of the miss against the earlier covariance, unless an object had none.

    Cross terms from density sensitivities rest on an assumption, so the jump must then stand without them as well.
    """
    variances = np.diagonal(earlier["covariance"][0])
    if not (variances[:3].any() and variances[6:9].any()):
        return
    covariances = earlier["relative_covariance"][0][: 1 if np.isnan(earlier["density_correlation"]) else 2]
    delay = float((later.epoch - earlier.epoch) / _SECOND)
    changes = [miss_change(earlier.states, later.states, delay, covariance) for covariance in covariances]
    metres, sigmas = min(changes, key=lambda change: change[1])
    later.added["jump"] = sigmas
    if math.isfinite(sigmas) and sigmas > _JUMP_LIMIT:
        text = (
            f"The miss jumped by {format_number(metres)} m in the encounter plane since the message of "
            f"{format_utc(earlier['as_of'])} UTC. That is {format_number(sigmas)} sigmas, which the earlier covariance "
            "cannot explain: an object may have manoeuvred, or one of the two orbits is worse than it claims."
        )
        later.diagnostics.append(codes.UPDATE_JUMP(text, later.names))


def _with_additions(part: xr.Dataset, messages: Sequence[_Message]) -> xr.Dataset:
    if not messages:
        return part
    added = updates.variables({name: [message[name] for message in messages] for name in updates.VARIABLES})
    if any(message.diagnostics for message in messages):  # these have one span each
        cases = [case + message.diagnostics for case, message in zip(of_cases(part), messages, strict=True)]
        for name, column in zip(("warnings", "diagnostics"), cells(cases), strict=True):
            added[name] = xr.Variable(("event", "span"), column[:, None], part[name].attrs)
    return part.assign(added)
