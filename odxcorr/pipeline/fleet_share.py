"""What a job of the fleet engine hands back, and its form as a parcel."""

import json
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import xarray as xr

from odxcorr.datasets.parcel import unpack
from odxcorr.diagnostics import Diagnostic, from_records, to_json
from odxcorr.estimation.fleet_equations import Block, NormalEquations
from odxcorr.tracking.trackers import Measurements


@dataclass
class Share:
    """Some clusters' part in the fleet's estimate. The first five lists go by stop, and the later ones by cluster."""

    equations: list[NormalEquations]
    clusters: list[list[Block]]
    drivers: list[Block | None]  # the shared force parameters
    findings: list[list[Diagnostic]]
    drags: list[list[Block]]  # the own errors of drag that were linearised about, with their sigmas given the history
    diagnostics: list[Diagnostic] = field(default_factory=list)  # of the whole arc
    measurements: list[Measurements] = field(default_factory=list)
    residuals: list[dict[str, Any]] = field(default_factory=list)
    # The orbits that seem to rest on their priors, at the last stop with those doubled, and the equations' change.
    doubled: list[Block] = field(default_factory=list)
    doubling: NormalEquations = field(default_factory=NormalEquations)

    @classmethod
    def empty(cls, stops: int) -> "Share":
        each = range(stops)
        return cls(
            [NormalEquations() for _ in each],
            [[] for _ in each],
            [None] * stops,
            [[] for _ in each],
            [[] for _ in each],
        )

    def add(self, other: "Share") -> None:
        for stop, equations in enumerate(other.equations):
            self.equations[stop].add(equations.unknowns, equations.matrix)
            self.clusters[stop] += other.clusters[stop]
            self.drivers[stop] = self.drivers[stop] or other.drivers[stop]
            self.findings[stop] += other.findings[stop]
            self.drags[stop] += other.drags[stop]
        self.doubled += other.doubled
        self.doubling.add(other.doubling.unknowns, other.doubling.matrix)
        self.diagnostics += other.diagnostics
        self.measurements += other.measurements
        self.residuals += other.residuals

    def as_dataset(self) -> xr.Dataset:
        """Return flat arrays, which the executor can send and keep."""
        arrays: dict[str, Any] = {"diagnostics": _text(to_json(self.diagnostics))}
        arrays |= _flattened("doubled", self.doubled) | _triangle("doubling", self.doubling)
        for stop, (equations, drivers) in enumerate(zip(self.equations, self.drivers, strict=True)):
            arrays |= _triangle(str(stop), equations) | _flattened(f"{stop} drags", self.drags[stop])
            arrays[f"{stop} findings"] = _text(to_json(self.findings[stop]))
            arrays |= _flattened(f"{stop} clusters", self.clusters[stop])
            arrays |= _flattened(f"{stop} drivers", [drivers] if drivers else [])
        if self.measurements:
            arrays |= {f"measured {k}": v for k, v in vars(Measurements.concatenate(self.measurements)).items()}
            arrays |= {f"fitted {k}": np.concatenate([part[k] for part in self.residuals]) for k in self.residuals[0]}
        return xr.Dataset({name: (f"{name} index", values) for name, values in arrays.items()})

    @classmethod
    def from_parcel(cls, parcel: bytes, stops: int) -> "Share":
        """Invert `as_dataset`. All is copied, so that what is kept does not hold the whole parcel in memory."""
        arrays, share = {name: item.values.copy() for name, item in unpack(parcel).items()}, cls.empty(stops)
        share.diagnostics = from_records(json.loads(arrays["diagnostics"].tobytes()))
        share.doubled, share.doubling = _blocks("doubled", arrays), _equations("doubling", arrays)
        for stop in range(stops):
            share.equations[stop], share.drags[stop] = _equations(str(stop), arrays), _blocks(f"{stop} drags", arrays)
            share.findings[stop] = from_records(json.loads(arrays[f"{stop} findings"].tobytes()))
            share.clusters[stop] = _blocks(f"{stop} clusters", arrays)
            share.drivers[stop] = next(iter(_blocks(f"{stop} drivers", arrays)), None)
        if fitted := {k.removeprefix("fitted "): v for k, v in arrays.items() if k.startswith("fitted ")}:
            share.measurements = [Measurements(*(arrays[f"measured {f.name}"] for f in fields(Measurements)))]
            share.residuals = [fitted]
        return share


def _text(text: str) -> Any:
    return np.frombuffer(text.encode(), np.uint8)


def _triangle(name: str, equations: NormalEquations) -> dict[str, Any]:
    lower = equations.matrix[np.tri(equations.unknowns.size, dtype=bool)]
    return {f"{name} unknowns": equations.unknowns, f"{name} normal": lower}


def _equations(name: str, arrays: dict[str, Any]) -> NormalEquations:
    equations = NormalEquations()
    equations.include(arrays[f"{name} unknowns"])
    equations.matrix[np.tri(equations.unknowns.size, dtype=bool)] = arrays[f"{name} normal"]
    return equations


def _flattened(name: str, blocks: list[Block]) -> dict[str, Any]:
    shapes = [[block.labels, block.unknowns.size, len(block.root)] for block in blocks]
    values = [part.ravel() for block in blocks for part in (block.unknowns, block.affine, block.root)]
    return {f"{name} shapes": _text(json.dumps(shapes)), f"{name} values": np.concatenate([[], *values])}


def _blocks(name: str, arrays: dict[str, Any]) -> list[Block]:
    blocks, rest = [], arrays[f"{name} values"]
    for labels, width, own in json.loads(arrays[f"{name} shapes"].tobytes()):
        unknowns, affine, root, rest = np.split(rest, np.cumsum([width, len(labels) * width, own**2]))
        blocks.append(Block(labels, unknowns.astype(np.int64), affine.reshape(-1, width), root.reshape(own, own)))
    return blocks
