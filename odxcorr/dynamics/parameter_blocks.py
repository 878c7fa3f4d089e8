"""An object's uncertain force parameters, in named blocks, and the force inputs that each block feeds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from odxcorr.dynamics.burns import BURN_ERRORS
from odxcorr.dynamics.density_error import CHANGING, FIELD, GLOBAL, HEIGHT, DensityComponents, harmonics
from odxcorr.dynamics.force_model import Forces, Spacecraft
from odxcorr.dynamics.forces.base import DENSITY, DRAG, FIXED_INPUTS, RTN_ACCELERATION, SOLAR_PRESSURE
from odxcorr.state_layout import RTN, GaussMarkov


@dataclass(frozen=True)
class ParameterBlock:
    """Parameters of one force, which feed consecutive inputs from `first_slot` on."""

    name: str
    first_slot: int
    unit: str
    models: Mapping[str, GaussMarkov]  # by each parameter's name within its owner
    shared: bool = False  # one state serves all objects


def _density_blocks(components: DensityComponents) -> list[ParameterBlock]:
    def endings_of(degree: int) -> list[str]:
        return [f".{name}" for name in harmonics(degree)]

    parts = (
        ("density_lasting", GLOBAL, components.lasting, [""]),
        ("density_lasting_height", HEIGHT, components.lasting_height, [""]),
        ("density_lasting_field", FIELD, components.lasting_field, endings_of(components.lasting_field_degree)),
        ("density_height", CHANGING + HEIGHT, components.height, [""]),
        ("density_field", CHANGING + FIELD, components.field, endings_of(components.field_degree)),
    )
    return [
        ParameterBlock(name, FIXED_INPUTS + place, "1", {name + ending: model for ending in endings}, shared=True)
        for name, place, model, endings in parts
        if model
    ]


def parameter_blocks(craft: Spacecraft, forces: Forces) -> list[ParameterBlock]:
    """Return the blocks that this object has, in the order of their inputs."""
    blocks = []
    if craft.drag_error:
        blocks.append(ParameterBlock("drag", DRAG, "1", {"drag": craft.drag_error}))
    if craft.solar_pressure_error:
        models = {"solar_pressure": craft.solar_pressure_error}
        blocks.append(ParameterBlock("solar_pressure", SOLAR_PRESSURE, "1", models))
    if forces.density_error:
        shared = math.isinf(forces.density_correlation_length)
        blocks.append(ParameterBlock("density", DENSITY, "1", {"density": forces.density_error}, shared))
    if craft.empirical:
        models = {f"{axis}_acceleration": model for axis, model in zip(RTN, craft.empirical, strict=True)}
        blocks.append(ParameterBlock("empirical_acceleration", RTN_ACCELERATION, "m/s2", models))
    blocks += _density_blocks(forces.density_components)
    for slot, force in enumerate(forces.custom.get(craft.name, ()), forces.first_custom_input):
        if error := craft.custom_force_errors.get(force.name):
            blocks.append(ParameterBlock(f"custom_forces.{force.name}", slot, "1", {f"{force.name}_error": error}))
    for number, burn in enumerate(craft.burns):
        if burn.errors:
            models = {f"{burn.name}.{name}": GaussMarkov(sigma) for name, sigma in burn.errors.items()}
            blocks.append(ParameterBlock(f"burns.{burn.name}", forces.inputs + BURN_ERRORS * number, "m/s", models))
    return blocks
