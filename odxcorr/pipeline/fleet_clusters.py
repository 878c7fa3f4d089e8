"""Splitting a fleet into clusters and jobs, and refusing what cannot be split."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from odxcorr import limits
from odxcorr._support.arrays import Ints
from odxcorr.model.system import ATMOSPHERE, System
from odxcorr.scenario.run_config import RunConfig
from odxcorr.scenario.subset import shared_draws
from odxcorr.state_layout import ORBIT, Parameter
from odxcorr.tracking.measurements.base import Platform

_JOBS = 16  # into which a fleet is cut, as far as the next line allows
_FEWEST_OBJECTS, _MOST_OBJECTS = 12, 128  # of a job


def shared_parameters(system: System) -> list[Parameter]:
    """Return the parameters of the air and of the stations. There are none if each object has a filter of its own."""
    if system.separate:
        return []
    stations = [tracker for tracker in system.trackers if tracker.platform is Platform.STATION and tracker.targets]
    air = [parameter for parameter in system.drivers(0).values() if parameter.owner == ATMOSPHERE]
    return air + [parameter for tracker in stations for parameter in system.biases(tracker).values()]


def linked_objects(config: RunConfig) -> list[Ints]:
    """Return the clusters, in the order of their first objects. Crosslinks and a joint prior tie objects together."""
    system, count = config.system, len(config.system.objects)
    trackers = list(system.trackers)
    if config.measurements is not None:  # a link without data ties nothing
        trackers = [trackers[number] for number in np.unique(config.measurements.tracker)]
    links = [(t.host, target) for t in trackers if t.enabled and t.host >= 0 for target in t.targets]
    for model in (system, config.true_system):
        links += pairwise(_under_joint_prior(model))
    ends = np.array(links, np.int64).reshape(-1, 2).T
    numbers = connected_components(coo_array((np.ones(len(links)), tuple(ends)), (count, count)), directed=False)[1]
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])


def _under_joint_prior(system: System) -> list[int]:
    """Return the objects that own a state of the joint prior."""
    if system.joint_prior is None:
        return []
    labels = set(system.joint_prior.labels)
    owners = {owner for label, owner in zip(system.layout.labels, system.layout.owners, strict=True) if label in labels}
    hosts = {end for t in system.trackers if t.name in owners and t.site is None for end in t.targets}
    return [index for index, craft in enumerate(system.objects) if craft.name in owners or index in hosts]


def jobs_of(clusters: Sequence[Ints]) -> list[list[int]]:
    """Return each job's objects. The cut depends on the scenario alone, so the workers cannot change the result."""
    size = min(max(math.ceil(sum(map(len, clusters)) / _JOBS), _FEWEST_OBJECTS), _MOST_OBJECTS)
    jobs: list[list[int]] = [[]]
    for cluster in clusters:
        if len(jobs[-1]) >= size:
            jobs.append([])
        jobs[-1] += cluster.tolist()
    return [sorted(job) for job in jobs]


def refuse_unsupported(config: RunConfig, covariance_only: bool) -> None:
    """Raise an `InputError` that names the key, if the scenario needs what only the dense filter can do."""
    if refusal := _unsupported(config, covariance_only) or _too_large(config):
        key, cause = refusal
        dense = f', or use the engine "compiled", which takes up to {limits.OBJECTS} objects'
        raise config.origin.error(key, cause + (dense if len(config.system.objects) <= limits.OBJECTS else ""))


def _unsupported(config: RunConfig, covariance_only: bool) -> tuple[tuple[str, ...], str] | None:
    system, forces = config.system, config.system.forces
    if config.given:
        cause = "the fleet engine estimates every object. Screen against this file, give it as `orbit.file`"
        return ("objects", config.given[0].name, "ephemeris"), cause
    if config.checkpoint:
        return ("tracking", "resume"), "a stored estimate ties all the objects together. Filter the whole arc"
    if config.smooth:
        return ("filter", "smooth"), "the fleet engine keeps no history of the estimate to smooth. Remove this key"
    if config.considered:
        labels = system.layout.labels
        cause = f"the fleet engine has no consider states, such as {labels[config.considered[0]]}. Estimate them"
        return ("filter", "consider"), cause
    by_distance = "noise that is correlated by distance ties all the objects together. Remove this key"
    if not system.separate and forces.density_error and forces.density_correlation_length < math.inf:
        return ("forces", "density_error", "correlation_length"), by_distance
    if not system.separate and forces.acceleration_correlation_length > 0:
        return ("forces", "acceleration_correlation_length"), by_distance
    draws = shared_draws(config.true_system) if config.measurements is None else None
    if draws and not covariance_only and draws[0][0] != "stations":  # `fleet_passes` deals with those
        return draws[0], f"{draws[1]}, so the fleet engine cannot simulate it. Give the tracking as files"
    for model in (system, config.true_system):
        shared = {parameter.label for parameter in shared_parameters(model)}
        if model.joint_prior and (covered := shared.intersection(model.joint_prior.labels)):
            cause = f"the fleet engine cannot take a joint prior over {min(covered)}, which all objects share"
            return ("joint_prior",), f"{cause}. Leave that state out"
    return None


def _too_large(config: RunConfig) -> tuple[tuple[str, ...], str] | None:
    system, largest = config.system, max(linked_objects(config), key=len)
    if len(largest) == 1:
        return None
    members = set(largest.tolist())
    owners = {system.objects[index].name for index in members}
    owners |= {t.name for t in system.trackers if t.site is None and members.intersection(t.targets)}
    states = ORBIT * len(largest) + sum(p.owner in owners for p in system.layout.parameters)
    states += len(shared_parameters(system))
    if len(largest) <= limits.OBJECTS and states <= limits.STATES:
        return None
    key = "joint_prior" if len(members.intersection(_under_joint_prior(system))) > limits.OBJECTS else "crosslinks"
    return (key,), (
        f"this ties {system.objects[largest[0]].name} and {len(largest) - 1} others into one cluster of {states} "
        f"states, which needs one dense filter. The limits are {limits.OBJECTS} objects and {limits.STATES} states. "
        "Split the cluster"
    )
