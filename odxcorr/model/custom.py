"""The models that a user passes in from Python."""

from collections import Counter
from collections.abc import Sequence

from odxcorr.dynamics.custom_force import ForceModel
from odxcorr.errors import InputError
from odxcorr.inputs.arguments import describe
from odxcorr.tracking.custom_measurement import MeasurementModel

Models = Sequence[ForceModel | MeasurementModel]


def as_models(given: object) -> Models:
    """Return the argument `models` as a tuple. One model stands for a list of one."""
    if isinstance(given, ForceModel | MeasurementModel):
        return (given,)
    models = tuple(given) if isinstance(given, list | tuple) else (given,)
    for model in models:
        if not isinstance(model, ForceModel | MeasurementModel):
            raise InputError(f"models: expected a list of ForceModel and MeasurementModel, not {describe(model)}.")
    if repeated := [name for name, count in Counter(model.name for model in models).items() if count > 1]:
        raise InputError(f"models: two of them have the name {repeated[0]}.")
    return models
