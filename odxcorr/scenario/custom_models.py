"""Finding the user's own models that a scenario's keys name."""

from collections.abc import Collection
from typing import TypeVar

from odxcorr import codes
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.custom_force import ForceModel
from odxcorr.errors import excerpt, suggest
from odxcorr.scenario.document import Document, Key
from odxcorr.tracking.custom_measurement import MeasurementModel

Model = TypeVar("Model", ForceModel, MeasurementModel)


def find_model(document: Document, key: Key, kind: type[Model]) -> Model:
    """Return the model that the last part of `key` names."""
    name, models = str(key[-1]), {model.name: model for model in document.models if isinstance(model, kind)}
    if name not in models:
        cause = (
            f"no {kind.__name__} {excerpt(name)} was given. A scenario runs no code: pass it from Python, in `models`."
        )
        raise document.error(key, f"{cause} {suggest(name, models)}" if models else cause)
    return models[name]


def unused_models(document: Document, used: Collection[str]) -> list[Diagnostic]:
    """Name the models that were passed in but that no key switches on."""
    return [
        codes.MODEL_UNUSED(f"The model {model.name} is not used. {codes.MODEL_UNUSED.advice}")
        for model in document.models
        if model.name not in used
    ]
