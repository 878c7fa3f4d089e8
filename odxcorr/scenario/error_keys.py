"""The keys of a scenario's error models, which `fit` can free: where they stand, what they set, and writing them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from odxcorr._support.arrays import Ints
from odxcorr.errors import InputError, excerpt, suggest
from odxcorr.model.error_model import ErrorModel
from odxcorr.scenario.arc import acceleration_noise
from odxcorr.scenario.building import build_config
from odxcorr.scenario.document import Document, join_key
from odxcorr.scenario.includes import expand
from odxcorr.scenario.loading import Scenario
from odxcorr.scenario.quantities import as_number
from odxcorr.scenario.run_config import RunConfig
from odxcorr.scenario.validation import merge
from odxcorr.tracking.custom_measurement import MeasurementModel

Place = tuple[str, ...]
_GROUPS = ("forces", "objects", "sensors", "stations", "crosslinks")
_NO_ERROR_MODELS = ("orbit", "prior", "burns")  # tables of an object
_UNITS = {"half_life": "s", "storm_ap": "1", "correlation_length": "m"}
_SHOWN_IN = {"rad": ("deg", math.pi / 180)}
_DIGITS = 5


@dataclass(frozen=True)
class ErrorKey:
    """One number of an error model. A key that holds an RTN vector has three."""

    place: Place  # of the key that the filter reads, which may be under `filter`
    axis: int | None
    unit: str  # SI
    stated: float = math.nan  # as the scenario has it, or by default
    entries: Ints | None = None  # those of `ErrorModel.flat` that it sets

    @property
    def name(self) -> str:
        return join_key(self.place if self.axis is None else (*self.place, self.axis))

    @property
    def role(self) -> str:
        """Such as "sigma", "mean", "half_life", "noise" or "acceleration_noise"."""
        return self.place[-1]

    @property
    def path(self) -> Place:
        """Its place without `filter`."""
        return self.place[1:] if self.place[0] == "filter" else self.place

    @property
    def is_size(self) -> bool:
        """Whether a larger value widens the covariance."""
        return self.role in ("noise", "sigma", "acceleration_noise")

    @property
    def of_density(self) -> bool:
        return self.path[:2] == ("forces", "density_error")


def error_model(config: RunConfig) -> ErrorModel:
    """Return the error model that the filter assumes."""
    model = ErrorModel.of(config.system, acceleration_noise(config))
    if config.system.separate:  # nothing correlates the objects
        return replace(model, correlation_lengths=np.array([0.0, np.inf]))
    return model


def error_keys(scenario: Scenario) -> list[ErrorKey]:
    """Return every key that has an effect on the filter's error model. A sigma of zero is switched off, and is none.

    What each key sets is found by building the model once more, with a value of its own in each.
    """
    document = expand(scenario._started, [])
    keys = list(_candidates(document))
    markers = [(1e5 if key.role == "half_life" else 1.0) * (1 + (k + 1) / 8192) for k, key in enumerate(keys)]
    marked = error_model(model_with(scenario, keys, markers)).flat()
    stated = error_model(scenario._config).flat()
    found = []
    for key, marker in zip(keys, markers, strict=True):
        entries = np.flatnonzero(np.isclose(marked, _rounded(key, marker)[1], rtol=1e-9, atol=0) & (marked != stated))
        if entries.size and (stated[entries[0]] or key.role in ("mean", "acceleration_correlation_length")):
            found.append(replace(key, stated=float(stated[entries[0]]), entries=entries))
    return found


def _candidates(document: Document) -> Iterator[ErrorKey]:
    assumed = {group: document.data.get("filter", {}).get(group, {}) for group in _GROUPS}
    data = merge({group: document.data.get(group, {}) for group in _GROUPS}, assumed)
    custom_units = {model.name: model.unit for model in document.models if isinstance(model, MeasurementModel)}

    def keys_at(path: Place, unit: str, is_vector: bool = False, beside: Place | None = None) -> list[ErrorKey]:
        place = ("filter", *path) if _holds(assumed, path) or _holds(assumed, beside or path) else path
        return [ErrorKey(place, axis, unit) for axis in ((0, 1, 2) if is_vector else (None,))]

    def keys_in(path: Place, table: Mapping[str, Any]) -> Iterator[ErrorKey]:
        is_vector = path[-1] == "empirical_acceleration" and len(path) == 3
        for name, value in table.items():
            if isinstance(value, dict):
                if not (path[0] == "objects" and len(path) == 2 and name in _NO_ERROR_MODELS):
                    yield from keys_in((*path, name), value)
            elif name in _UNITS:
                yield from keys_at((*path, name), _UNITS[name])
            elif name in ("noise", "sigma"):
                if "custom_measurements" in path[2:]:
                    unit = custom_units[path[path.index("custom_measurements", 2) + 1]]
                else:
                    unit = "m/s2" if is_vector else (as_number(value) or (0.0, "1"))[1]
                yield from keys_at((*path, name), unit, is_vector)
                if name == "sigma" and not (path[0] == "forces" and path[-1] == "field"):
                    yield from keys_at((*path, "mean"), unit, is_vector, beside=(*path, "sigma"))

    for group in _GROUPS:
        yield from keys_in((group,), data[group])
    for name in data["objects"]:
        yield from keys_at(("objects", name, "acceleration_noise"), "m2/s3", is_vector=True)
    if len(data["objects"]) > 1:
        yield from keys_at(("forces", "acceleration_correlation_length"), "m")


def _holds(table: Any, path: Place) -> bool:
    return not path or (isinstance(table, dict) and path[0] in table and _holds(table[path[0]], path[1:]))


def chosen_keys(keys: Sequence[ErrorKey], patterns: Sequence[str] | None) -> list[ErrorKey]:
    """Return the keys that match a pattern, or lie in a table that does. Without patterns, the default choice.

    That is all but the means. Of those it has the density's lasting one, or else its global one, and those of the drag
    errors. Beside a density's mean the first drag error's is held, since only their product is seen.
    """
    if patterns is None:
        means = [key for key in keys if key.role == "mean"]
        lasting = [key for key in means if key.path == ("forces", "density_error", "lasting", "mean")]
        density = lasting or [key for key in means if key.of_density and len(key.path) == 3]
        drag = [key for key in means if key.path[2:] == ("drag_error", "mean")]
        fitted_means = {key.name for key in (*density, *drag[1 if density else 0 :])}
        return [key for key in keys if key.role != "mean" or key.name in fitted_means]
    chosen = set()
    for pattern in patterns:
        rule = re.compile(
            r"(filter\.)?" + ".*".join(map(re.escape, re.split(r"\*+", pattern, maxsplit=5))) + r"([.\[].*)?"
        )
        if not (matches := {key.name for key in keys if rule.fullmatch(key.name)}):
            hint = suggest(pattern, [key.name for key in keys])
            raise InputError(f"free: no key of the scenario's error models matches {excerpt(pattern)}. {hint}")
        chosen |= matches
    return [key for key in keys if key.name in chosen]


def _rounded(key: ErrorKey, value: float) -> tuple[float | str, float]:
    """Return a value as the scenario is to hold it, and what that is in SI."""
    unit, size = ("h", 3600.0) if key.role == "half_life" else _SHOWN_IN.get(key.unit, (key.unit, 1.0))
    if key.role == "half_life" and value < 3600:
        unit, size = "s", 1.0
    number = float(f"{value / size:.{_DIGITS}g}")
    return (number if unit == "1" else f"{number:g} {unit}"), number * size


def as_written(key: ErrorKey, value: float) -> float:
    """Return a value as it reads back from the scenario that it is written to."""
    return _rounded(key, value)[1]


def _overrides(scenario: Scenario, keys: Sequence[ErrorKey], values: Sequence[float]) -> dict[str, Any]:
    """Return the overrides that set these keys. The other axes of a vector keep the values that they have."""
    overrides: dict[str, Any] = {}
    for key, value in zip(keys, values, strict=True):
        dotted = ".".join(f'"{part}"' if re.search(r"[\[\]']", part) else part for part in key.place)
        if key.axis is None:
            overrides[dotted] = _rounded(key, value)[0]
        else:
            vector = overrides.setdefault(dotted, [f"{x!r} {key.unit}" for x in _vector(scenario._config, key)])
            vector[key.axis] = _rounded(key, value)[0]
    return overrides


def _vector(config: RunConfig, key: ErrorKey) -> list[float]:
    index = list(config.system.layout.objects).index(key.path[1])
    if key.role == "acceleration_noise":
        return [float(x) for x in acceleration_noise(config)[index]]
    return [float(getattr(model, key.role)) for model in config.system.objects[index].empirical]


def model_with(scenario: Scenario, keys: Sequence[ErrorKey], values: Sequence[float]) -> RunConfig:
    """Return the configuration with these values, without reading its tracking again."""
    document = scenario._started.override(_overrides(scenario, keys, values) | {"tracking.resume": None})
    changed = build_config(document, model_only=True)
    return replace(scenario._config, system=changed.system)


def scenario_with(scenario: Scenario, keys: Sequence[ErrorKey], values: Sequence[float]) -> Scenario:
    return scenario.replace(_overrides(scenario, keys, values)) if keys else scenario
