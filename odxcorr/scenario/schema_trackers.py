"""The scenario's keys for stations, crosslinks and receivers. The descriptions here are the manual's."""

import functools
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import StrictBool, create_model

from odxcorr.scenario import quantities as q
from odxcorr.scenario.schema_base import LISTED, LOWER, Table, key
from odxcorr.tracking.measurements.base import IN_TRACKER_TABLE, MeasurementType, Platform
from odxcorr.tracking.measurements.registry import families_of, parameters_of

TwoWay = Annotated[Literal["half", "whole"], LOWER]


class Bias(Table):
    """Its keys are in the unit of the measurement."""

    sigma: float
    mean: float = 0.0
    half_life: q.Duration | None = key("Gauss-Markov half-life. Without it, a constant.")
    per_pass: StrictBool = key("A constant that is drawn anew for each pass.", False)


class Channel(Table):
    noise: float | None = None
    bias: Bias | None = None


@functools.cache
def _bias(unit: str) -> Any:
    sigma = q.in_unit(unit, least=0), key("Steady-state sigma.", ...)
    return create_model("Bias", __base__=Bias, sigma=sigma, mean=(q.in_unit(unit), key("Its mean.", 0.0)))


@functools.cache
def channel_table(unit: str) -> Any:
    noise = q.in_unit(unit, positive=True) | None, key("Sigma of the white noise. Required, here or in the sensor.")
    bias = _bias(unit) | None, key("A bias that the filter estimates, shared by every object that is tracked.")
    return create_model("Channel", __base__=Channel, noise=noise, bias=bias)


def _fix_keys(types: Sequence[MeasurementType]) -> dict[str, Any]:
    """Return the keys of a receiver's channel, which has no sensor and only one object."""
    unit = types[0].unit
    names = ", ".join(f"`{measurement_type.name}`" for measurement_type in types)
    return {
        "noise": (q.in_unit(unit, positive=True) | None, key(f"Sigma of the white noise. Required for {names}.")),
        "bias": (_bias(unit) | None, key("A bias in each of them, which the filter estimates.")),
    }


def _measurement_keys(model_name: str, platform: Platform) -> Any:
    """Return a table with the keys that the registered measurement families give to this sort of tracker."""
    fields: dict[str, Any] = {}
    for family in families_of(platform):
        for name, types in family.types_by_key.items():
            if name == IN_TRACKER_TABLE:
                fields |= _fix_keys(types)
                continue
            if platform is Platform.RECEIVER:
                channel = create_model("FixChannel", __base__=Channel, **_fix_keys(types))
            else:
                channel = channel_table(types[0].unit)
            fields[name] = channel | None, key(family.description or f"Measures {name.replace('_', ' ')}.")
    for parameter in parameters_of(platform):
        fields[parameter.name] = _bias(parameter.unit) | None, key(parameter.description)
    return create_model(model_name, __base__=Table, **fields)


LengthBias, TimeBias = _bias("m"), _bias("s")
StationKeys = _measurement_keys("StationKeys", Platform.STATION)
CrosslinkKeys = _measurement_keys("CrosslinkKeys", Platform.CROSSLINK)
ReceiverKeys = _measurement_keys("ReceiverKeys", Platform.RECEIVER)


class Window(Table):
    duration: q.Span = key("Its length. Both ends are included.", ...)
    start: q.Instant | None = key("Its beginning.")
    orbits_before_tca: q.Number | None = key("Or its middle: `near` minus so many periods of the first object.")


class CustomChannel(Table):
    """Its keys are checked once its model, and so its unit, is known."""

    noise: Any = key("Sigma of the white noise, in a unit that suits the model's. Required, here or in the sensor.")
    bias: dict[str, Any] | None = key("A bias that the filter estimates, with the keys of any other.")


class Schedule(Table):
    custom_measurements: dict[q.Name, CustomChannel] = key(
        "Each `MeasurementModel` that it measures, passed in from Python.", {}
    )
    enabled: StrictBool = key("Whether it is used, in a simulation or from files.", True)
    cadence: q.Duration = key("Seconds between simulated samples, from `start` or from a window's beginning.", 60.0)
    windows: list[Window] | None = key("When it tracks, in a simulation or from files. By default, always.")
    pass_gap: q.Duration | None = key(
        "A longer silence ends a pass. By default 10 min, or 2.5 cadences if that is more."
    )


class Gnss(Schedule, ReceiverKeys):  # type: ignore[misc, valid-type]
    """An on-board receiver. `noise` and `bias` are for position fixes in ITRF; each axis has a separate bias."""


class Signal(Schedule):
    two_way: TwoWay | None = key("As `tracking.two_way`, for this tracker.")
    doppler: Annotated[Literal["kinematic", "counted"], LOWER] | None = key(
        'Range rate is "kinematic", the mean relative speed along the two legs, or "counted", the rate of the range. '
        "By default, integrated Doppler is counted and the rest is kinematic."
    )


class Ground(Signal, StationKeys):  # type: ignore[misc, valid-type]
    objects: Annotated[list[q.Text], LISTED] | None = key("What it tracks. By default, every object.")
    min_elevation: q.Altitude | None = key("The simulated horizon. By default 5 deg.")
    max_range: q.Size | None = key("The greatest range at which it is simulated.")
    sunlit: StrictBool | None = key(
        "The object must be in sunlight. By default, true for right ascension and declination."
    )
    max_sun_elevation: q.Altitude | None = key("The sky must be this dark. By default -12 deg for those same types.")
    troposphere: Annotated[Literal["none", "radio", "laser"], LOWER] = key(
        "The delay in its ranges and range rates.", "none"
    )
    refraction: StrictBool = key("Whether the air bends its elevations: as radio's, or as light's with a laser.", False)
    pressure: q.Pressure | None = key("At the station. By default, that of a standard atmosphere at its height.")
    temperature: q.Temperature | None = key("Likewise, in K.")
    humidity: q.Number = key("Relative.", 0.5, ge=0, le=1)
    wavelength: q.Wavelength | None = key("The laser's. By default 532 nm.")
    position_error: LengthBias | None = key("Estimated offsets of the station: east, north and up; never per pass.")  # type: ignore[valid-type]
    clock_offset: TimeBias | None = key("How far its time tags are ahead; likewise.")  # type: ignore[valid-type]


class Sensor(Ground):
    stations: str | None = key("A CSV file of stations that have this sensor.")


class Station(Ground):
    sensor: q.Text | None = key("The sensor whose keys apply, unless the station gives them too.")
    alias: q.Text | None = key("Its name in tracking files.")
    latitude: q.Latitude | None = key("Geodetic, on WGS-84.")
    longitude: q.Longitude | None = key("East.")
    height: q.Length | None = key("Above the ellipsoid. By default 0 m.")
    position: q.Position | None = key("Or its ITRF position.")


class Crosslink(Signal, CrosslinkKeys):  # type: ignore[misc, valid-type]
    objects: list[q.Text] = key("The two ends. The first transmits and receives.", ..., min_length=2, max_length=2)
    alias: q.Text | None = key("Its name in tracking tables.")
    max_range: q.Size | None = key("The greatest range at which it is simulated.")
