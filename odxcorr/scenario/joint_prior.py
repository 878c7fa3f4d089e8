"""The `[joint_prior]` table: one prior over several objects and parameters, with its cross terms."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats, gram, triangular
from odxcorr.datasets.netcdf import open_netcdf
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.time import format_time
from odxcorr.errors import excerpt, suggest
from odxcorr.model.joint_prior import JointPrior
from odxcorr.model.system import System
from odxcorr.scenario import schema
from odxcorr.scenario.document import Document
from odxcorr.scenario.prior_covariance import checked_root, is_square_or_triangle, padded, symmetric
from odxcorr.scenario.prior_dataset import joint_prior_keys
from odxcorr.scenario.quantities import as_instant
from odxcorr.scenario.validation import check_table
from odxcorr.state_layout import AXES

KEY = "joint_prior"
_DIGITS = 1e-14  # the part of a variance that rounding to double precision leaves in doubt, with a margin


def _orbit_labels(name: str) -> list[str]:
    return [f"{name}.{axis}" for axis in AXES]


def labels_of(table: schema.JointPrior) -> list[str]:
    """Return the label of each row of the table's matrix."""
    return [label for name in table.objects or () for label in _orbit_labels(name)] + (table.labels or [])


def covers(table: schema.JointPrior | None, name: str) -> bool:
    """Tell whether the table gives the prior of this object's orbit."""
    return table is not None and name in table.covered


def expand_joint_prior(
    document: Document, data: dict[str, Any], warnings: list[Diagnostic]
) -> schema.JointPrior | None:
    """Read the table's `file` into `data`, and make its `mean` the objects' orbits there. Return the checked table."""
    if KEY not in data:
        return None
    table: schema.JointPrior = check_table(document, (KEY,), schema.JointPrior, data[KEY])
    if table.file is not None:
        data[KEY] = _read_file(document, table, table.file)
        table = check_table(document, (KEY,), schema.JointPrior, data[KEY])
    objects = data["objects"] if isinstance(data.get("objects"), dict) else {}
    _check_shapes(document, table, list(objects))
    covered = {name: keys for name, keys in objects.items() if isinstance(keys, dict) and covers(table, name)}
    overridden = [f"objects.{name}.prior" for name, keys in covered.items() if "prior" in keys]
    if table.mean is not None:
        mean = dict(zip(labels_of(table), table.mean, strict=True))
        epoch = {"epoch": data[KEY]["epoch"]} if table.epoch is not None else {}
        for name, keys in covered.items():
            state = [mean[label] for label in _orbit_labels(name)]
            orbit = epoch | {"position": f"{state[:3]} m", "velocity": f"{state[3:]} m/s"}
            if keys.get("orbit", orbit) != orbit:  # a stored scenario has this very orbit written out
                overridden.append(f"objects.{name}.orbit")
            keys["orbit"] = orbit
    if overridden:
        listed = ", ".join(f"`{key}`" for key in sorted(overridden))
        warnings.append(codes.PRIOR_OVERRIDDEN(f"`joint_prior` is used in place of {listed}."))
    return table


def _read_file(document: Document, table: schema.JointPrior, name: str) -> dict[str, Any]:
    if others := table.model_fields_set - {"file"}:
        raise document.error((KEY, min(others)), "this key does not go with `file`")
    try:
        start = as_instant(document.data.get("start"))
    except ValueError as error:
        raise document.error("start", str(error)) from None
    dataset = open_netcdf(document.file(name))
    try:
        return joint_prior_keys(dataset, start)
    except ValueError as error:
        raise document.error((KEY, "file"), str(error)) from None


def _check_shapes(document: Document, table: schema.JointPrior, objects: Sequence[str]) -> None:
    labels, key = labels_of(table), (KEY, "labels" if table.labels else "objects")
    if not labels:
        raise document.error(KEY, "give `objects` or `labels`, to say what the rows of the covariance are")
    if unknown := [name for name in table.objects or () if name not in objects]:
        cause = f"there is no object {excerpt(unknown[0])}. {suggest(unknown[0], objects)}"
        raise document.error((KEY, "objects"), cause)
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise document.error(key, f"{excerpt(repeated[0])} is given twice")
    listed = set(labels)
    for name in objects:
        lacking = [label for label in _orbit_labels(name) if label not in listed]
        if 0 < len(lacking) < len(AXES):
            raise document.error(key, f"an orbit needs all its six labels, and {excerpt(lacking[0])} is missing")
    if (table.covariance is None) == (table.covariance_root is None):
        raise document.error((KEY, "covariance"), "give either this or `covariance_root`")
    for name, rows in (("covariance", table.covariance), ("covariance_root", table.covariance_root)):
        if rows is not None and not is_square_or_triangle(rows, len(labels)):
            cause = f"expected {len(labels)} rows, one for each state, whole or up to the diagonal"
            raise document.error((KEY, name), cause)
    if table.mean is not None and len(table.mean) != len(labels):
        raise document.error((KEY, "mean"), f"expected {len(labels)} numbers, not {len(table.mean)}")


def with_joint_prior(
    document: Document, spec: schema.Root, true_system: System, system: System, warnings: list[Diagnostic]
) -> tuple[System, System]:
    """Return the truth's model and the filter's with the scenario's joint prior. If they were one, they stay so."""
    if (table := spec.joint_prior) is None:
        return true_system, system
    labels, objects = labels_of(table), [name for name in spec.objects if covers(table, name)]
    if table.epoch not in (None, spec.start) and not spec.tracking.resume:
        cause = f"the prior holds at {format_time(table.epoch or 0, 9)}, so `start` must be that time"
        raise document.error((KEY, "epoch"), cause)
    for name in objects:
        if "prior" in spec.filter.objects.get(name, {}):
            raise document.error(("filter", "objects", name, "prior"), "`joint_prior` gives this object's prior")
    _check_labels(document, spec, labels, [*true_system.layout.labels, *system.layout.labels], warnings)
    if table.covariance is None:
        root = triangular(padded(table.covariance_root or []))
    else:
        covariance, count = symmetric(document, (KEY, "covariance"), table.covariance), len(warnings)
        root = checked_root(document, (KEY, "covariance"), covariance, objects, warnings)
        if len(warnings) == count:
            warnings += _lost_differences(covariance, root, labels, objects)
    prior = JointPrior(labels, root, table.frame == "RTN", None if table.mean is None else np.array(table.mean))
    with_prior = replace(true_system, joint_prior=prior)
    return with_prior, with_prior if system is true_system else replace(system, joint_prior=prior)


def _check_labels(
    document: Document, spec: schema.Root, labels: Sequence[str], known: Sequence[str], warnings: list[Diagnostic]
) -> None:
    """Refuse a label of nothing in the scenario. A parameter that its owner lacks here is marginalised, and named."""
    owners, left_out = {*spec.objects, *spec.stations, *spec.crosslinks}, []
    states = set(known)
    for label in labels:
        if label in states:
            continue
        if label.partition(".")[0] not in owners:
            cause = f"the scenario has no state {excerpt(label)}. {suggest(label, known)}"
            raise document.error((KEY, "labels"), f"{cause} To do without it, leave out its row and column")
        left_out.append(excerpt(label))
    if left_out:
        message = f"{document.where(KEY)}: the scenario lacks these parameters, so they are left out: "
        warnings.append(codes.INPUT_IGNORED(f"{message}{', '.join(left_out)}."))


def _lost_differences(
    covariance: Floats, root: Floats, labels: Sequence[str], objects: Sequence[str]
) -> list[Diagnostic]:
    """Warn if the repair of a covariance changed that of a pair's relative state by over 1%.

    P_rel = P_11 + P_22 - P_12 - P_21 can be so small beside its terms that even a slight repair outweighs it.
    """
    repair, rows = gram(root) - covariance, {name: [*map(labels.index, _orbit_labels(name))] for name in objects}
    for pair in itertools.combinations(objects, 2):
        one, two = (rows[name] for name in pair)
        given, change = (p[one, one] + p[two, two] - 2 * p[one, two] for p in (covariance, repair))
        rounding = _DIGITS * len(labels) * (covariance[one, one] + covariance[two, two])
        if np.any(np.abs(change) > 0.01 * np.abs(given) + rounding):
            message = (
                f"The joint prior is not quite positive semi-definite, and its repair changes the relative covariance "
                f"of {' and '.join(pair)} by over 1%. Give more digits, or `covariance_root`."
            )
            return [codes.COVARIANCE_REPAIRED(message, pair)]
    return []
