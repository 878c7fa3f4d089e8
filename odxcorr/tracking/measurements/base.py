"""What describes a measurement type."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MeasurementType:
    kind: int
    name: str
    unit: str
    wraps: bool = False  # an angle that goes all the way round
    tdm_keyword: str = ""
    angle_type: str = ""  # the TDM's ANGLE_TYPE
