"""The only file that lists the families of measurement types.

The scenario's schema, the simulation, the filter, the readers and writers and the tests all read this list.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from odxcorr.tracking.measurements import angles, gnss_position, gnss_velocity, ranging
from odxcorr.tracking.measurements.base import Family, MeasurementType, Platform, TrackerParameter, assign_kinds

# Add a family at the end: measurements that share a time, a tracker and a target are filtered in this order.
FAMILIES = (
    ranging.FAMILY,
    angles.FAMILY,
    gnss_position.FAMILY,
    gnss_velocity.FAMILY,
)


def check_families(families: Sequence[Family]) -> None:
    """Refuse families that a scenario or a file could not tell apart."""
    claims: list[str] = []
    for family in families:
        if family.key is not None and len({measurement_type.unit for measurement_type in family.types}) > 1:
            raise ValueError(f"The types that share the key '{family.key}' need one unit.")
        for platform in family.platforms:
            claims += [f"the key '{key}' of a {platform.name.lower()}" for key in family.types_by_key]
        claims += [f"the name {parameter.name}" for parameter in family.parameters]
        for measurement_type in family.types:
            claims += [f"the name {name}" for name in (measurement_type.name, *measurement_type.synonyms)]
            if measurement_type.tdm_keyword:
                claims.append(f"the TDM keyword {measurement_type.tdm_keyword} {measurement_type.angle_type}".strip())
    if repeated := [claim for claim, count in Counter(claims).items() if count > 1]:
        raise ValueError(f"Two measurement types claim {', '.join(repeated)}.")


check_families(FAMILIES)
TYPES = tuple(measurement_type for family in FAMILIES for measurement_type in family.types)
assign_kinds(TYPES)
BY_NAME = {measurement_type.name: measurement_type for measurement_type in TYPES}

# Tables by kind, like `TYPES`, which compiled code can read.
FAMILY_INDEX = np.array([index for index, family in enumerate(FAMILIES) for _ in family.types])
COMPONENT = np.array([component for family in FAMILIES for component in range(len(family.types))])


def families_of(platform: Platform) -> list[Family]:
    """Return the families that this sort of tracker can measure."""
    return [family for family in FAMILIES if platform in family.platforms]


def types_of(platform: Platform) -> list[MeasurementType]:
    return [measurement_type for family in families_of(platform) for measurement_type in family.types]


def parameters_of(platform: Platform) -> list[TrackerParameter]:
    """Return the states that the families offer to this sort of tracker."""
    offered = (parameter for family in families_of(platform) for parameter in family.parameters)
    return [parameter for parameter in offered if platform in parameter.platforms]
