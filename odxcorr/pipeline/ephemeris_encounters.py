"""Encounters of given ephemerides, each in the form of a `Message`, so that they are assessed as any message is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from odxcorr import codes
from odxcorr._support.arrays import Floats, gram
from odxcorr.assessment.events import Identity
from odxcorr.assessment.messages import message_encounter
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth import time
from odxcorr.earth.constants import DAY
from odxcorr.earth.frames import rtn_matrix
from odxcorr.errors import InputError
from odxcorr.formats.message import Message
from odxcorr.formats.oem import Segment
from odxcorr.formats.segments import metadata
from odxcorr.pipeline.ephemeris_approaches import (
    Approach,
    Pair,
    all_approaches,
    describe_span,
    nearest_approach,
    states_at,
)
from odxcorr.pipeline.ephemeris_cross import CrossHistory, within_covariance
from odxcorr.pipeline.free_flight import FreeFlight
from odxcorr.pipeline.given_ephemeris import GivenEphemeris

_ROLES = ("primary", "secondary")
_LONG_FLIGHT = 300.0  # s, over which the drag that a message's object lacks can move it by a metre
_FAR = 200e3  # m
_LONGEST_FORECAST = 30 * time.DAY
_NOTICEABLE = 0.99  # a factor on a sensitivity that is more than rounding


@dataclass(frozen=True)
class CrossSource:
    """Where cross terms are to come from, before a message's own."""

    history: CrossHistory | None
    ballistic: Floats | None  # (2,), m2/kg
    density_sigma: float


def between_ephemerides(pair: Pair, max_miss: float, source: CrossSource) -> list[Message]:
    """Return every approach of two ephemerides."""
    approaches = all_approaches(pair, max_miss)
    instants = [approach.instant for approach in approaches]
    sensitivities = None
    if source.ballistic is not None:
        each_own = [each.density_sensitivity(instants, b) for each, b in zip(pair, source.ballistic, strict=True)]
        sensitivities = source.density_sigma * np.stack(each_own, axis=1)
    first, second = (each.name or role for each, role in zip(pair, _ROLES, strict=True))
    messages = []
    for k, approach in enumerate(approaches):
        notes = _doubts(approach, pair)
        message = Message(
            f"{pair[0].where} and {pair[1].where}",
            (first, second),
            approach.instant,
            states_at(pair, approach.instant),
            block_diag(*(each.covariance(approach.instant)[0] for each in pair)),
            has_cross=False,
            radius=None,
            radius_source="",
            warnings=notes,
            missing=tuple(number for number, each in enumerate(pair, 1) if not each.has_covariance),
            identifiers=(pair[0].identifiers, pair[1].identifiers),
        )
        if source.history:
            message = _with_history(message, source.history)
        elif sensitivities is not None:
            message = _with_density(message, sensitivities[k], [0, 1])
        messages.append(message)
    return messages


def in_message(message: Message, given: Sequence[GivenEphemeris | None], source: CrossSource) -> Message:
    """Return a message at its new TCA, with the objects that are `given` in place of its own.

    Updates of one event may list the pair in either order, so files that plainly describe the other object turn it.
    """
    if (tca := message.instant) is None:
        raise InputError(f"{message.where}: it has no TCA, so no ephemeris can be put in it.")
    ephemerides = [each for each in given if each]
    for each in ephemerides:
        if not each.covers(tca)[0]:
            gap = ", with a gap there" if each.span[0] < tca < each.span[1] else ""
            raise InputError(
                f"{message.where}: its TCA is {time.format_time(tca)}, but {describe_span(each)}{gap}. "
                "Give an ephemeris that covers TCA, or assess the message alone."
            )
    if all(_describes_other(message, i, each, tca) for i, each in enumerate(given) if each):
        message = message.swapped()
        turned = [
            codes.EPHEMERIS_MISMATCH(
                f"{each.where} is given as {_ROLES[i]}, but describes {name}, the message's object {2 - i}. It "
                "replaces that object, and the pair is listed the other way round.",
                [name],
            )
            for i, (each, name) in enumerate(zip(given, message.names, strict=True))
            if each
        ]
        message = replace(message, warnings=[*message.warnings, *turned])
    stated = [_own_orbit(message, i, tca) for i in range(2)]
    pair = [each or own for each, own in zip(given, stated, strict=True)]
    approach = nearest_approach(pair, tca)
    instant, states = approach.instant, states_at(pair, approach.instant)
    try:
        encounters, has_cross, notes = message_encounter(message, 1.0, None)
    except InputError as error:
        raise InputError(f"{message.where}: {error}") from None
    notes += _doubts(approach, ephemerides)
    notes += [note for i, each in enumerate(given) if each for note in _mismatch(message, i, each, tca)]

    # The message's errors are carried along its own orbits, and then keep their RTN components on the new ones.
    turns = rtn_matrix(states).mT @ rtn_matrix(states_at(stated, instant))
    carry = turns @ np.array([own.transition(tca, instant) for own in stated])
    covariance = gram(block_diag(*carry) @ encounters.root[0])
    density = None if message.density is None else (carry @ message.density[..., None])[..., 0]
    replaced = [i for i, each in enumerate(pair) if each.has_covariance]
    if replaced:
        blocks = [covariance[:6, :6], covariance[6:, 6:]]
        covariance = block_diag(*(pair[i].covariance(instant)[0] if i in replaced else blocks[i] for i in range(2)))
    notes += _on_what_is_kept(message, given, (instant - tca) / time.SECOND)
    moved = replace(
        message,
        instant=instant,
        states=states,
        covariance=covariance,
        root=None,
        has_cross=has_cross and not replaced,
        density=density if has_cross and not replaced else None,
        missing=tuple(number for number in message.missing if number - 1 not in replaced),
        warnings=notes,
    )
    if source.history:
        return _with_history(moved, source.history)
    if source.ballistic is not None:
        starts = message.cutoff, message.created, ephemerides[0].span[0]
        computed = [i for i in range(2) if i in replaced or density is None]
        density = np.zeros((2, 6)) if density is None else density.copy()
        for i in computed:
            if i in replaced:
                density[i] = pair[i].density_sensitivity(instant, source.ballistic[i])[0]
            else:
                density[i] = _sensitivity_since(message.where, starts, instant, states[i], source.ballistic[i])
            density[i] *= source.density_sigma
        return _with_density(moved, density, computed)
    if replaced and density is not None:
        return _with_density(moved, density, replaced)
    if replaced and has_cross:
        text = "The message's cross block belongs to the covariance that the ephemeris replaces, and is left out."
        return replace(moved, warnings=[*notes, codes.CROSS_TERMS_DROPPED(text)])
    return moved


def _doubts(approach: Approach, ephemerides: Sequence[GivenEphemeris]) -> list[Diagnostic]:
    on_files = [note for each in ephemerides for note in (*each.notes, *each.diagnostics(approach.instant))]
    return [*approach.diagnostics, *on_files]


def _own_orbit(message: Message, index: int, tca: int) -> GivenEphemeris:
    """Return the orbit through one of a message's states."""
    meta = metadata(Path(message.where), 1, REF_FRAME="GCRF")
    return GivenEphemeris([Segment(meta, [tca], [message.states[index]])], message.where, message.names[index], DAY)


def _sensitivity_since(
    where: str, starts: Sequence[int | None], instant: int, state: Floats, ballistic: float
) -> Floats:
    """Return a lone state's partials (6,) by a density error since the first of `starts` that is shortly before it."""
    start = next((start for start in starts if start and 0 < instant - start < _LONGEST_FORECAST), None)
    if start is None:
        raise InputError(
            f"{where}: it has no density sensitivities, and neither it nor the ephemeris dates from the 30 days before "
            "TCA, so the growth of the density's error is unknown. Give both ephemerides, or leave out --ballistic."
        )
    lead = (instant - start) / time.SECOND
    flight = FreeFlight.fitted(where, time.Clock(start), lead, []).with_drag(ballistic, lead, [state])
    back = flight.fly(lead, state, 0.0)[1]
    return -np.linalg.solve(back[:, :6], back[:, 6])


def _with_history(message: Message, history: CrossHistory) -> Message:
    assert message.instant is not None
    joint, notes = history.covariance(message.instant)
    return replace(message, covariance=joint, has_cross=True, density=None, warnings=[*message.warnings, *notes])


def _with_density(message: Message, density: Floats, foreign: Sequence[int]) -> Message:
    """Add the cross block g1 g2'. The `foreign` objects' sensitivities did not come with their covariances."""
    notes, density, covariance = list(message.warnings), density.copy(), message.covariance.copy()
    if message.missing:
        notes.append(codes.CROSS_TERMS_DROPPED("Density sensitivities give no cross terms without both covariances."))
        return replace(message, warnings=notes)
    for i in foreign:
        asked, own = np.linalg.norm(density[i, :3]), covariance[6 * i : 6 * i + 6, 6 * i : 6 * i + 6]
        density[i], factor = within_covariance(density[i], own)
        if factor < _NOTICEABLE:
            text = (
                f"One sigma of the density would move {message.names[i]} by {asked:.3g} m, which is more than its "
                f"covariance holds in that direction. Its sensitivity is scaled by {factor:.3g}."
            )
            notes.append(codes.SENSITIVITY_SCALED(text, [message.names[i]]))
    covariance[:6, 6:] = np.outer(*density)
    covariance[6:, :6] = covariance[:6, 6:].T
    return replace(message, covariance=covariance, has_cross=True, density=density, warnings=notes)


def _on_what_is_kept(message: Message, given: Sequence[GivenEphemeris | None], shift: float) -> list[Diagnostic]:
    notes = []
    for i, (each, name) in enumerate(zip(given, message.names, strict=True)):
        if each and not each.has_covariance and i + 1 not in message.missing:
            text = f"{each.where} has no covariance, so {name} keeps the message's, in its RTN axes."
            notes.append(codes.COVARIANCE_FROM_MESSAGE(text, [name]))
        if not each and abs(shift) > _LONG_FLIGHT:
            text = f"TCA moves by {shift:+.0f} s. The message's {name} is carried there without drag or process noise."
            notes.append(codes.EPHEMERIS_COARSE(text, [name]))
    return notes


class _Likeness(NamedTuple):
    """How an ephemeris compares at TCA with one of a message's objects."""

    is_named: bool
    gaps: Floats  # (2,): |dr| and |dv|
    apart: float  # |dr| + |dv| / n, with the mean motion n: both objects are at one place, so |dr| alone tells little
    sigma: float  # of the message's position

    @classmethod
    def of(cls, message: Message, index: int, ephemeris: GivenEphemeris, tca: int) -> "_Likeness":
        identity = Identity.of(message.identifiers[index], message.names[index])
        gaps = np.linalg.norm((message.states[index] - ephemeris.states(tca)[0]).reshape(2, 3), axis=1)
        return cls(
            identity.matches(Identity.of(ephemeris.identifiers, ephemeris.name)),
            gaps,
            float(gaps @ [1.0, ephemeris.perigee_period / (2 * np.pi)]),
            float(np.sqrt(np.diag(message.covariance)[6 * index : 6 * index + 3].sum())),
        )


def _describes_other(message: Message, index: int, ephemeris: GivenEphemeris, tca: int) -> bool:
    """Tell whether a file's orbit, and its name if that says anything, are those of the message's other object."""
    own, other = (_Likeness.of(message, i, ephemeris, tca) for i in (index, 1 - index))
    is_plain = other.apart < min(0.1 * own.apart, _FAR) and own.apart > 10 * own.sigma
    return not own.is_named and (is_plain or (other.is_named and other.apart < own.apart))


def _mismatch(message: Message, index: int, ephemeris: GivenEphemeris, tca: int) -> list[Diagnostic]:
    """Warn if a file seems to be the message's other object, or neither."""
    own, other = (_Likeness.of(message, i, ephemeris, tca) for i in (index, 1 - index))
    name = message.names[index]
    if (other.is_named and not own.is_named) or _describes_other(message, index, ephemeris, tca):
        text = f"{ephemeris.where} replaces {name}, but seems to describe {message.names[1 - index]}."
    elif own.apart > _FAR + 10 * own.sigma:
        text = (
            f"{ephemeris.where} is {own.gaps[0] / 1e3:.4g} km and {own.gaps[1]:.4g} m/s from the message's "
            f"{name} at TCA. Unless it holds a large burn, it describes another object."
        )
    else:
        return []
    return [codes.EPHEMERIS_MISMATCH(text, [name])]
