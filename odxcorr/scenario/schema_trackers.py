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
_RECEIVER = "The errors of an on-board receiver's measurements other than position, such as its velocity fixes."


class Bias(Table):
    """An error that the filter estimates as a state. Give `sigma` and `mean` with a unit that suits the error."""

    sigma: float
    mean: float = 0.0
    half_life: q.Duration | None = key("The Gauss-Markov half-life. Without it, the error is constant.")
    per_pass: StrictBool = key(
        "If true, a measurement's `bias` is constant within a pass, and independent from one pass to the next. It "
        "then has no `half_life`.",
        False,
    )


class Channel(Table):
    """The errors of one type of measurement by one tracker, such as a station's range."""

    noise: float | None = None
    bias: Bias | None = None


@functools.cache
def _bias(unit: str) -> Any:
    sigma = q.in_unit(unit, least=0), key("The steady-state sigma of the error.", ...)
    mean = q.in_unit(unit), key("The mean of the error, such as a calibrated bias.", 0.0)
    return create_model("Bias", __base__=Bias, __doc__=Bias.__doc__, sigma=sigma, mean=mean)


@functools.cache
def channel_table(unit: str) -> Any:
    noise = q.in_unit(unit, positive=True) | None, key("The sigma of the white noise. Required, here or in the sensor.")
    sharing = (
        "A bias that the filter estimates. Each station has its own, even if it comes from a sensor, and all objects "
        "that the station tracks share it. A crosslink's bias belongs to that link alone."
    )
    bias = _bias(unit) | None, key(sharing)
    return create_model("Channel", __base__=Channel, __doc__=Channel.__doc__, noise=noise, bias=bias)


def _fix_keys(types: Sequence[MeasurementType]) -> dict[str, Any]:
    """Return the keys of a receiver's channel, which has no sensor and only one object."""
    unit = types[0].unit
    names = ", ".join(f"`{measurement_type.name}`" for measurement_type in types)
    bias = "A bias that the filter estimates, with one state for each axis. No other object shares it."
    return {
        "noise": (q.in_unit(unit, positive=True) | None, key(f"Sigma of the white noise. Required for {names}.")),
        "bias": (
            _bias(unit) | None,
            key(bias),
        ),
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
                channel = create_model("FixChannel", __base__=Channel, __doc__=_RECEIVER, **_fix_keys(types))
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
    """A period in which a station, a crosslink or a receiver takes measurements."""

    duration: q.Span = key("The length of the window. Both of its ends are included.", ...)
    start: q.Instant | None = key("The time at which the window begins.")
    orbits_before_tca: q.Number | None = key(
        "In place of `start`, centres the window this many orbital periods of the tracker's first object before "
        "`conjunction.near`."
    )


class CustomChannel(Table):
    """The errors of a measurement type of your own. Give them in a unit that suits that of its `MeasurementModel`."""

    noise: Any = key("The sigma of the white noise. It is required, here or in the station's sensor.")
    bias: dict[str, Any] | None = key(
        "A bias that the filter estimates, with the keys of a measurement error model. A station's is shared by all "
        "objects that it tracks. A crosslink's or a receiver's is not shared."
    )


class Schedule(Table):
    custom_measurements: dict[q.Name, CustomChannel] = key(
        "Your own measurement types, each under the name of a `MeasurementModel` passed in from Python.", {}
    )
    enabled: StrictBool = key("Whether this tracker's measurements are used, be they simulated or real.", True)
    cadence: q.Duration = key(
        "The time between simulated measurements, counted from `start` or from the beginning of each window.", 60.0
    )
    windows: list[Window] | None = key(
        "A list of the periods in which it tracks, for simulated and real data alike. By default it always does."
    )
    pass_gap: q.Duration | None = key(
        "A gap longer than this between measurements ends a pass. The default is 10 min, or 2.5 times `cadence` if "
        "that is more."
    )


class Gnss(Schedule, ReceiverKeys):  # type: ignore[misc, valid-type]
    """An on-board receiver. `noise` and `bias` describe its position fixes, which are in ITRF."""


class Signal(Schedule):
    two_way: TwoWay | None = key("Overrides `tracking.two_way` for this tracker.")
    doppler: Annotated[Literal["kinematic", "counted"], LOWER] | None = key(
        'How range rate is modelled: "kinematic" is the mean of the relative speeds along the two legs, and '
        '"counted" is the rate of change of the range. By default integrated Doppler is counted, and any other '
        "range rate is kinematic."
    )


class Ground(Signal, StationKeys):  # type: ignore[misc, valid-type]
    objects: Annotated[list[q.Text], LISTED] | None = key(
        "The names of the objects that the station tracks. By default it tracks them all."
    )
    min_elevation: q.Altitude | None = key(
        "The lowest elevation at which measurements are simulated. The default is 5 deg."
    )
    max_range: q.Size | None = key("The greatest range at which measurements are simulated.")
    sunlit: StrictBool | None = key(
        "Whether a simulated measurement needs the object to be in sunlight. The default is true if the station "
        "measures right ascension or declination."
    )
    max_sun_elevation: q.Altitude | None = key(
        "Measurements are simulated only while the Sun is below this elevation. The default is -12 deg if the "
        "station measures right ascension or declination."
    )
    troposphere: Annotated[Literal["none", "radio", "laser"], LOWER] = key(
        'The model of the tropospheric delay in ranges and range rates: "none", "radio" or "laser".', "none"
    )
    refraction: StrictBool = key(
        'Whether refraction bends the elevations. It is that of light if `troposphere` is "laser", and otherwise '
        "that of radio waves.",
        False,
    )
    pressure: q.Pressure | None = key(
        "The air pressure at the station. The default is that of a standard atmosphere at its height."
    )
    temperature: q.Temperature | None = key(
        "The air temperature at the station, in K. The default is that of a standard atmosphere."
    )
    humidity: q.Number = key("The relative humidity at the station, from 0 to 1.", 0.5, ge=0, le=1)
    wavelength: q.Wavelength | None = key("The laser's wavelength. The default is 532 nm.")
    position_error: LengthBias | None = key(  # type: ignore[valid-type]
        "An estimated error in the station's position, with one state each for east, north and up. All objects that "
        "it tracks share the error."
    )
    clock_offset: TimeBias | None = key(  # type: ignore[valid-type]
        "The estimated time by which the station's time tags are ahead. All objects that it tracks share the error."
    )


class Sensor(Ground):
    stations: str | None = key(
        "A CSV file that lists stations with this sensor, in place of a `[stations.NAME]` table for each."
    )


class Station(Ground):
    sensor: q.Text | None = key("The name of a sensor, whose keys apply wherever the station does not give its own.")
    alias: q.Text | None = key("The station's name in tracking files, if that differs.")
    latitude: q.Latitude | None = key("The geodetic latitude, on the WGS-84 ellipsoid.")
    longitude: q.Longitude | None = key("The longitude, positive to the east.")
    height: q.Length | None = key("The height above the ellipsoid. The default is 0 m.")
    position: q.Position | None = key("The ITRF position, in place of latitude, longitude and height.")


class Crosslink(Signal, CrosslinkKeys):  # type: ignore[misc, valid-type]
    objects: list[q.Text] = key(
        "The names of the two objects. The first transmits and receives, and the second is the target.",
        ...,
        min_length=2,
        max_length=2,
    )
    alias: q.Text | None = key("The link's name in tracking tables, if that differs.")
    max_range: q.Size | None = key("The greatest range at which measurements are simulated.")
