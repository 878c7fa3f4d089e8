"""The `[filter]` table: a model that differs from the scenario's own."""

import re
from collections.abc import Sequence
from dataclasses import replace

from odxcorr.errors import excerpt, suggest
from odxcorr.model.system import System
from odxcorr.scenario import schema
from odxcorr.scenario.document import Document
from odxcorr.scenario.validation import merge
from odxcorr.state_layout import StateLayout

_NAMED = ("objects", "sensors", "stations", "crosslinks")
# These keys shape the data, not the model.
_FIXED = ("orbit", "ephemeris", "alias", "objects", "windows", "enabled", "cadence", "stations")


def assumed_document(document: Document, spec: schema.Root) -> Document | None:
    """Return the scenario with the filter's keys laid over it, if there are any."""
    over = {group: getattr(spec.filter, group) for group in ("forces", *_NAMED) if getattr(spec.filter, group)}
    for group in _NAMED:
        for name, keys in over.get(group, {}).items():
            if name not in (known := getattr(spec, group)):
                raise document.error(("filter", group, name), f"the scenario has no such name. {suggest(name, known)}")
            if fixed := set(keys) & set(_FIXED):
                raise document.error(
                    ("filter", group, name, min(fixed)), "the filter cannot assume another value of this key"
                )
    return replace(document, data=merge(document.data, over), under=("filter",)) if over else None


def matching(
    document: Document, key: str, patterns: Sequence[str], layout: StateLayout, required: bool = True
) -> list[int]:
    """Return the states that are named: by label, by the label that they are a copy of, or by owner."""
    matched = set[int]()
    for pattern in patterns:
        rule = re.compile(".*".join(map(re.escape, re.split(r"\*+", pattern, maxsplit=3))), re.DOTALL)
        matches = {
            k
            for k, p in enumerate(layout.parameters)
            if any(map(rule.fullmatch, (p.label, p.copy_of or p.label, p.owner)))
        }
        if required and not matches:
            labels = [p.label for p in layout.parameters]
            raise document.error(
                ("filter", key), f"no parameter matches {excerpt(pattern)}. {suggest(pattern, labels)}"
            )
        matched |= matches
    return sorted(layout.orbit_size + k for k in matched)


def with_choices(document: Document, table: schema.Filter, system: System) -> System:
    """Apply `ignore` and `joint`."""
    if table.ignore:
        labels = system.layout.labels
        system = replace(system, ignored={labels[k] for k in matching(document, "ignore", table.ignore, system.layout)})
    if not table.joint:
        trackers = [replace(t, enabled=False) if t.host >= 0 else t for t in system.trackers]
        system = replace(system, trackers=trackers, separate=True)
    return system
