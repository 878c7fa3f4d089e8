"""What describes a measurement type."""

from dataclasses import dataclass

# The bits of a measurement's `mode`. With none set it is two-way and tagged at reception.
ONE_WAY, TRANSMIT_TAG, COUNTED = 1, 2, 4


@dataclass(frozen=True)
class MeasurementType:
    kind: int
    name: str
    unit: str
    wraps: bool = False  # an angle that goes all the way round
    tdm_keyword: str = ""
    angle_type: str = ""  # the TDM's ANGLE_TYPE
