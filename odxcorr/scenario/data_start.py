"""A start from the data: the `orbit` and `prior` that a scenario leaves out, as keys made from its first tracking."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats, gram
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.force_model import make_environment
from odxcorr.earth.frames import rtn_matrix
from odxcorr.earth.time import format_time
from odxcorr.errors import InputError
from odxcorr.estimation.initial_orbit import InitialOrbit, follow, initial_orbit
from odxcorr.model.system import System
from odxcorr.scenario import schema
from odxcorr.scenario.document import Document
from odxcorr.scenario.joint_prior import covers
from odxcorr.scenario.run_config import orbit_errors
from odxcorr.scenario.subset import each_alone
from odxcorr.tracking.trackers import Measurements

Keys = Mapping[str, Mapping[str, Any]]  # some keys of some objects, by the object's name

_WIDENING = 10.0  # of the fit's sigmas, so that the prior holds 1% of the information of the data that made it
_COVERED = 3.0  # how many of the fit's sigmas a stated prior must span
_STAND_INS = {"orbit": {"semi_major_axis": "7000 km"}, "prior": {"position": "1 m", "velocity": "1 m/s"}}


def left_out(spec: schema.Root) -> dict[str, list[str]]:
    """Return which of `orbit` and `prior` each object lacks, for those that lack any."""
    lacking = {}
    for name, table in spec.objects.items():
        given = {"orbit": table.orbit, "prior": table.prior or covers(spec.joint_prior, name)}
        if keys := [key for key, value in given.items() if not value]:
            lacking[name] = keys
    return lacking


def needs_real_tracking(document: Document, lacking: Mapping[str, list[str]]) -> InputError:
    name, keys = next(iter(lacking.items()))
    return document.error(
        ("objects", name, keys[0]),
        "this key is required, unless real tracking is there to start from: name its first files in "
        "`tracking.files`, or pass `tracking` to `load_scenario`",
    )


def with_keys(document: Document, keys: Keys) -> Document:
    """Return the document with these keys of its objects set."""
    if not keys:
        return document
    data = copy.deepcopy(document.data)
    for name, values in keys.items():
        data["objects"][name] |= values
    return replace(document, data=data)


def with_stand_ins(document: Document, lacking: Mapping[str, list[str]]) -> Document:
    """Return a document from which the trackers can be built, to read the data with."""
    return with_keys(document, {name: {key: _STAND_INS[key] for key in keys} for name, keys in lacking.items()})


def keys_from_data(
    document: Document,
    spec: schema.Root,
    system: System,
    anchors: Floats,
    measurements: Measurements,
    warnings: list[Diagnostic],
) -> Keys:
    """Return the keys that start each object of `left_out` from its measurements. `system` has stand-ins for them."""
    keys, clock, wanted = {}, system.clock, left_out(spec)
    models = each_alone(system, anchors, measurements, [spec.places[name] for name in wanted])
    for (name, lacking), (alone, own) in zip(wanted.items(), models, strict=True):
        if not (fitted := initial_orbit(alone, own, 0)):
            count = int(np.sum(measurements.target == spec.places[name]))
            raise document.error(
                ("objects", name, lacking[0]),
                f"this key is required, since no orbit was found from the object's {count} measurements. A start from "
                "the data needs three positions on one orbit, less than a revolution apart and not within seconds: "
                "fixes, or a station's ranges with both angles",
            )
        with orbit_errors(document, clock, [name], "the orbit from the first data"):
            fitted, is_covered = _as_stated(alone, 0, fitted)
        epoch, (position, velocity) = format_time(int(clock.instants(fitted.epoch)), 9), fitted.state.reshape(2, 3)
        covariance = gram(_WIDENING * rtn_matrix(fitted.state) @ fitted.root)
        made: dict[str, Any] = {
            "orbit": {"epoch": epoch, "position": f"{position.tolist()} m", "velocity": f"{velocity.tolist()} m/s"},
            "prior": {"epoch": epoch, "covariance": [row[: k + 1] for k, row in enumerate(covariance.tolist())]},
        }
        if "prior" not in lacking and (is_covered or covers(spec.joint_prior, name)):
            del made["prior"]
        elif "prior" not in lacking:
            message = f"The prior of {name} is too tight for an orbit from its first data, and a wider one is used."
            warnings.append(codes.PRIOR_OVERRIDDEN(message, [name]))
        keys[name] = made
        warnings.append(_announcement(system, name, fitted, "prior" in made, "orbit" not in lacking))
    return keys


def _as_stated(system: System, index: int, fitted: InitialOrbit) -> tuple[InitialOrbit, bool]:
    """Return the orbit as a scenario states one, without earlier avoidance burns; and whether `prior` covers it."""
    craft, prior = system.objects[index], system.objects[index].prior
    first, last = min(0.0, prior.epoch), max(fitted.epoch, prior.epoch)
    env = make_environment(system.forces, system.clock, first, last, [fitted.state])
    unburnt = craft.without_avoidance_burns()
    if any(burn.avoidance and burn.start < fitted.epoch for burn in craft.burns):
        at_start, back = follow(system, env, index, craft, fitted.epoch, fitted.state, 0.0)
        state, forth = follow(system, env, index, unburnt, 0.0, at_start, fitted.epoch)
        fitted = replace(fitted, state=state, root=forth @ back @ fitted.root)
    state, stm = follow(system, env, index, unburnt, fitted.epoch, fitted.state, prior.epoch)
    errors = _COVERED * (rtn_matrix(state) if prior.in_rtn else np.eye(6)) @ stm @ fitted.root
    return fitted, bool(np.linalg.norm(np.linalg.solve(errors, prior.root), -2) >= 1)


def _announcement(system: System, name: str, fitted: InitialOrbit, has_prior: bool, had_orbit: bool) -> Diagnostic:
    message = (
        f"{name} starts from an orbit fitted to {fitted.count} of its measurements, from "
        f"{system.clock.text(fitted.epoch)} to {system.clock.text(fitted.last)}."
    )
    if fitted.outliers:
        message += f" The fit left out {fitted.outliers} more, at times with an outlier."
    if has_prior:
        position, velocity = _WIDENING * np.linalg.norm(fitted.root.reshape(2, -1), axis=1)
        message += f" Its prior is {_WIDENING:g} times as wide as that fit: {position:.3g} m and {velocity:.3g} m/s."
    if had_orbit:
        message += " Its stated orbit has no prior to weigh it by, and is not used."
    return codes.STARTED_FROM_DATA(message, [name])
