"""The scenario's keys. The descriptions here are the manual's."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool, create_model

from odxcorr import limits
from odxcorr.conjunction.methods.registry import NAMES
from odxcorr.dynamics.forces.registry import OPTIONAL_FORCES
from odxcorr.errors import excerpt
from odxcorr.scenario import quantities as q
from odxcorr.scenario.measured_density import MEASURED
from odxcorr.scenario.schema_base import LISTED, LOWER, UPPER, Table, key
from odxcorr.scenario.schema_trackers import Crosslink, Gnss, LengthBias, Sensor, Station, TwoWay

FORMAT = 1


class ScaleError(Table):
    """A relative error e that the filter estimates as a Gauss-Markov state. The force is multiplied by 1 + e."""

    sigma: q.Number = key("The steady-state sigma of the relative error: 0.25 is 25%.", ..., ge=0, le=10)
    mean: q.Number = key("The mean of the relative error.", 0.0, ge=-1, le=100)
    half_life: q.ForceHalfLife | None = key(
        "The Gauss-Markov half-life, at least a minute. Without it, the error is constant."
    )


class FieldError(Table):
    """The part of the density error that depends on latitude and local solar time. All objects share it."""

    sigma: q.Number = key(
        "The steady-state sigma of the relative error that each degree adds at any one place.", ..., ge=0, le=10
    )
    degree: q.Whole = key(
        "The highest degree of the harmonics: degree 1 has three, and degree 2 adds five.", 1, ge=1, le=2
    )
    half_life: q.ForceHalfLife | None = key(
        "The Gauss-Markov half-life, at least a minute. Without it, the error is constant."
    )


class DensityParts(ScaleError):
    """`sigma`, `mean` and `half_life` describe the global part of the error, which is the same everywhere."""

    height: ScaleError | None = key(
        "An error that changes with height. Its sigma is the change over 100 km near a height of 480 km."
    )
    field: FieldError | None = key("An error that changes with latitude and local solar time, as spherical harmonics.")


class DensityError(DensityParts):
    """`sigma`, `mean` and `half_life` describe the global part of the error. The other parts are optional."""

    correlation_length: q.Size | None = key(
        "With this key, each object has its own global density error in place of the shared one. The process noises "
        "of two objects' errors are correlated as exp(-distance / length)."
    )
    lasting: DensityParts | None = key(
        "A second set of the same parts, for an error that changes slowly and does not respond to storms."
    )
    storm_ap: q.Number | None = key(
        "Makes the error grow in geomagnetic storms. The process noise of every part but `lasting` is multiplied by "
        "(`storm_ap` + ap) / (`storm_ap` + 15), so a smaller value gives a stronger response.",
        gt=0,
    )
    forecast_factor: q.Number = key(
        "Allows for errors in the space weather forecast. Wherever the indices are not observed ones, this is added "
        "to the factor on the global part's process noise.",
        0.0,
        ge=0,
        le=1e4,
    )


def _switch_or_auto(value: Any) -> Any:
    if not isinstance(value, bool) and str(value).lower() != "auto":
        raise ValueError(f'expected true, false or "auto", not {excerpt(value)}')
    return value if isinstance(value, bool) else "auto"


def _not_a_word(value: Any) -> Any:
    """Refuse text. The one word that `density_error` takes has been spelt out before the keys are checked."""
    if isinstance(value, str):
        raise ValueError(f'expected "{MEASURED}" or a table, such as {{ sigma = 0.2 }}, not {excerpt(value)}')
    return value


class _CoreForces(Table):
    gravity_degree: q.Whole = key(
        "The degree of the gravity field. 0 is a point mass.", 20, ge=0, le=limits.GRAVITY_DEGREE
    )
    gravity_order: q.Whole | None = key("The order of the gravity field. By default it equals the degree.", ge=0)
    gravity_file: str | None = key(
        "A gravity field in ICGEM format. It is converted to tide-free, and its own mu and radius are used. The "
        "default is the bundled EGM2008, which goes to degree 70."
    )
    atmosphere: Annotated[Literal["msis", "exponential", "none"], LOWER] = key(
        'The density model: "msis", "exponential" or "none".', "msis"
    )
    msis_version: Annotated[Literal["2.1", "2.0", "00"], BeforeValidator(str)] = key(
        'The version of MSIS: "2.1", "2.0" or "00".', "2.1"
    )
    f107: q.Number = key("The previous day's F10.7, in solar flux units.", 150.0, ge=50, le=400)
    f107_mean: q.Number | None = key("The 81-day mean of F10.7. By default it equals `f107`.", ge=50, le=350)
    ap: q.Number = key("The daily Ap index.", 15.0, ge=0, le=400)
    space_weather: str | None = key(
        "CelesTrak's file SW-All.csv or SW-All.txt. Its daily indices replace `f107`, `f107_mean` and `ap`."
    )
    three_hourly_ap: Annotated[StrictBool | Literal["auto"], BeforeValidator(_switch_or_auto)] = key(
        'Whether MSIS is given the 3-hourly ap of the `space_weather` file, with which it follows a storm. "auto" '
        'means true if there is such a file, and is the default with `density_error = "measured"`.',
        False,
    )
    third_bodies: list[Annotated[Literal["sun", "moon"], LOWER]] = key(
        "The bodies that attract the objects as point masses.", ["sun", "moon"]
    )
    solar_pressure: StrictBool = key("Whether to model solar radiation pressure, with the Earth's shadow.", True)
    density_error: Annotated[DensityError | None, BeforeValidator(_not_a_word)] = key(
        'The relative error of the density model, which all objects share. Give a table, or "measured" for the '
        "bundled values that were fitted to real orbits.",
        json_schema_extra=lambda schema: schema["anyOf"].append({"const": MEASURED}),
    )
    acceleration_correlation_length: q.Size | None = key(
        "With this key, two objects' `acceleration_noise` is correlated in each RTN axis as exp(-distance / "
        "length). Without it, the noises are independent."
    )


if TYPE_CHECKING:
    Forces = _CoreForces
else:  # each optional force of the registry adds a key that switches it on
    _SWITCHES = {force.name: (StrictBool, key(force.description, False)) for force in OPTIONAL_FORCES}
    Forces = create_model("Forces", __base__=_CoreForces, __module__=__name__, **_SWITCHES)


class Orbit(Table):
    """Give the orbit in one of these forms.

    - Osculating elements, beginning with `semi_major_axis`.
    - A state, as `position` and `velocity`.
    - A `tle`, or an orbit `file`.
    - A circular orbit, as `altitude` with mean angles, or a geostationary `longitude`.
    - An offset from another object, as `relative_to` with `position` and `velocity`.
    - A designed conjunction, as `meets` with `plane_angle` and `miss`.
    """

    epoch: q.Instant | None = key(
        "The time at which the orbit holds. The default is `start`, or with `meets`, `conjunction.near`."
    )
    frame: Annotated[Literal["GCRF", "EME2000", "TEME", "ITRF"], UPPER] = key(
        'The frame of the elements or the state: "GCRF", "EME2000", "TEME" or "ITRF".', "GCRF"
    )
    file: str | None = key(
        "An orbit file, such as an OEM. Its usable state nearest to `epoch` becomes the orbit, and its covariance "
        "becomes the prior."
    )
    semi_major_axis: q.Size | None = key(
        "The osculating semi-major axis. Any other element that you leave out is zero."
    )
    eccentricity: q.Number = key("The eccentricity, which must be below 1.", 0.0, ge=0, lt=1)
    inclination: q.Inclination = key("The inclination, from 0 to 180 deg.", 0.0)
    ascending_node: q.Angle = key("The right ascension of the ascending node.", 0.0)
    argument_of_perigee: q.Angle = key("The angle from the ascending node to perigee.", 0.0)
    true_anomaly: q.Angle | None = key("The angle from perigee to the object.")
    mean_anomaly: q.Angle | None = key("The mean anomaly, in place of `true_anomaly`.")
    altitude: q.Size | None = key(
        "Gives a circular orbit in mean elements, whose semi-major axis is this plus 6378.137 km."
    )
    argument_of_latitude: q.Angle = key("With `altitude`, the angle from the ascending node to the object.", 0.0)
    position: q.Position | None = key(
        "The position in `frame` or, with `relative_to`, the offset from that object in its RTN axes."
    )
    velocity: q.Velocity | None = key(
        "The velocity that goes with `position`. In ITRF it is relative to the rotating Earth. An offset in RTN has "
        "no frame-rate term."
    )
    tle: Annotated[list[str], LISTED] | None = key(
        "The lines of a two-line element set. SGP4 turns them into a state at `epoch`."
    )
    longitude: q.Longitude | None = key("Gives a geostationary orbit at this east longitude.")
    relative_to: q.Text | None = key("The name of the object from which `position` and `velocity` are offsets.")
    meets: q.Text | None = key("The name of an object that this one meets at `epoch`. Use it to design a conjunction.")
    plane_angle: q.Angle | None = key(
        "With `meets`, the angle between the two orbital planes. This object's velocity is the other's, turned "
        "right-handedly by this angle about the outward radial."
    )
    miss: q.Position | None = key(
        "With `meets`, this object's position minus the other's at `epoch`, in the other's RTN axes."
    )


class Prior(Table):
    position: q.PositionSigma | None = key("The position sigma: one value for all axes, or an RTN vector.")
    velocity: q.VelocitySigma | None = key("The velocity sigma: one value for all axes, or an RTN vector.")
    covariance: list[list[q.Number]] | None = key(
        "A 6 x 6 covariance in SI units, or its lower triangle, in place of the sigmas."
    )
    frame: Annotated[Literal["RTN", "GCRF"], UPPER] = key(
        'The frame of the sigmas or the covariance: "RTN" or "GCRF".', "RTN"
    )
    density_sensitivity: list[q.Number] | None = key(
        "The state error at `epoch`, in SI units, for each unit of the global density error, as a CDM states it. "
        "This error is added to the prior.",
        min_length=6,
        max_length=6,
    )
    epoch: q.Instant | None = key(
        "The time at which the prior holds, if that is not `start`. It is mapped to `start` without process noise."
    )
    predicted: StrictBool = key(
        "Whether the prior is a prediction, which already includes what the force errors add between `start` and "
        "`epoch`. A covariance from a file is one.",
        False,
    )


class JointPrior(Table):
    objects: Annotated[list[q.Text], LISTED] | None = key(
        "The objects whose states form the first rows of the matrix, each as x, y, z, vx, vy, vz."
    )
    labels: Annotated[list[str], LISTED] | None = key(
        'The labels of any further rows, as they appear in results, such as "Lead.x" or "density". An orbit needs '
        "all six of its rows.",
        max_length=limits.STATES,
    )
    covariance: list[list[q.Number]] | None = key("The covariance in SI units, or its lower triangle.")
    covariance_root: list[list[q.Number]] | None = key(
        "A square root L with P = L L', in place of `covariance`. It keeps more digits."
    )
    frame: Annotated[Literal["GCRF", "RTN"], UPPER] = key(
        'The frame of the matrix: "GCRF", or "RTN" for each object\'s own axes.', "GCRF"
    )
    mean: list[q.Number] | None = key(
        "The prior state, in GCRF and SI units. It replaces the `orbit` of these objects."
    )
    epoch: q.Instant | None = key("The time at which the prior holds. It is only a check, and must equal `start`.")
    file: str | None = key(
        "A netCDF file to read in place of all these keys: a dataset that `covariance_at` returned, or a run's "
        "`estimate.nc`."
    )

    @cached_property
    def covered(self) -> set[str]:
        """The names of the objects whose orbits it has."""
        return {*(self.objects or ()), *(label[:-2] for label in self.labels or () if label.endswith(".x"))}


class Empirical(Table):
    sigma: q.AccelerationSigma = key("The steady-state sigma: one value for all axes, or an RTN vector.", ...)
    mean: q.Accelerations = key("The mean acceleration: one value for all axes, or an RTN vector.", (0.0, 0.0, 0.0))
    half_life: q.ForceHalfLife | None = key(
        "The Gauss-Markov half-life, at least a minute. Without it, the error is constant."
    )


class Burn(Table):
    time: q.Instant | None = key("The time at which the burn starts.")
    before_tca: q.Span | None = key(
        "In place of `time`, how long before `conjunction.near` (or `conjunction.start`) it starts."
    )
    delta_v: q.Velocity = key("The planned change of velocity, in RTN.", ...)
    duration: q.Span = key("The time over which the burn is spread evenly. By default it is an impulse.", 0.0)
    magnitude_error: q.Number = key("The relative sigma of the burn's size: 0.03 is 3%.", 0.0, ge=0, le=10)
    pointing_error: q.Inclination = key("The sigma of the burn's direction, about each of two axes.", 0.0)
    sigma: q.VelocitySigma | None = key(
        "In place of those two errors, the sigma of the change of velocity: one value for all axes, or an RTN vector."
    )
    estimate: StrictBool = key(
        "Whether the filter estimates the burn's errors. If not, they are consider parameters.", True
    )
    avoidance: StrictBool = key(
        "If true, an `orbit` or `prior` with a later epoch describes the path without this burn, so the burn moves "
        "the object off it. Set it to false if they already include the burn.",
        True,
    )
    enabled: StrictBool = key("Whether the burn takes place.", True)


class CustomForce(Table):
    error: ScaleError | None = key(
        "A relative error in the size of the force on this object, which the filter estimates."
    )


class Object(Table):
    orbit: Orbit | None = key(
        "The true orbit in a simulation, or the first guess with real tracking. `joint_prior.mean` can replace it. "
        "With real tracking and neither of these, an orbit is fitted to the first position fixes, or to the first "
        "ranges and angles."
    )
    prior: Prior | None = key(
        "The uncertainty with which the filter starts. A simulation requires it, unless `orbit.file` or "
        "`joint_prior` supplies one or the orbit is a TLE, which has a default. With real tracking and no prior, "
        "both the prior and the orbit come from the first measurements."
    )
    ephemeris: str | None = key(
        "A file of states and covariances that the object follows as given. It then has no `orbit` and is not "
        "estimated. `prior` is used if the file has no covariance. With `mass` and `area`, the shared density error "
        "gives it cross terms."
    )
    alias: q.Text | None = key("The object's name in tracking files, if that differs.")
    catalog_number: q.Text | None = key(
        "The catalogue number, such as 25544. It is the OBJECT_DESIGNATOR of an exported CDM."
    )
    catalog_name: q.Text | None = key('The catalogue to which that number belongs. The default is "SATCAT".')
    international_designator: q.Text | None = key(
        'The international designator, such as "1998-067A", for exported CDMs and OEMs.'
    )
    radius: q.Radius | None = key("The object's hard-body radius. It is required if there is a `[conjunction]`.")
    mass: q.Mass | None = key("The mass. It is required with drag or solar pressure.")
    area: q.Area | None = key("The cross-sectional area. It is required with drag or solar pressure.")
    drag_coefficient: q.Number = key("The drag coefficient, Cd.", 2.2, ge=0, le=100)
    reflectivity: q.Number = key("The solar radiation pressure coefficient, Cr.", 1.3, ge=0, le=100)
    drag_error: ScaleError | None = key(
        "A relative error in the drag on this object alone, such as that of its ballistic coefficient."
    )
    solar_pressure_error: ScaleError | None = key(
        "A relative error in the solar radiation pressure on this object alone."
    )
    acceleration_noise: q.NoiseDensity = key(
        "The process noise: the spectral density of a white acceleration in m2/s3, as one value or an RTN vector. "
        'The default, "auto", derives it from the forces that the model leaves out.'
    )
    transponder_bias: LengthBias | None = key(
        "An estimated bias in every range to this object. All trackers that range to it share the bias, and no "
        "other object does."
    )
    transponder_delay: q.Delay = key(
        "The transponder's known delay, as a time or as the length that it adds to a two-way range.", 0.0
    )
    reflector_offset: q.Length = key(
        "The known distance by which the laser reflectors are nearer than the centre of mass.", 0.0
    )
    empirical_acceleration: Empirical | None = key(
        "Estimated accelerations of this object in RTN, for a force that the model lacks."
    )
    custom_forces: dict[q.Name, CustomForce] = key(
        "Your own forces on this object, each under the name of a `ForceModel` passed in from Python.", {}
    )
    burns: dict[q.Name, Burn] = key(
        "The object's manoeuvres, each under a name that you choose.", {}, max_length=limits.BURNS
    )
    gnss: Gnss | None = key("An on-board receiver that gives position fixes.")


class _Pattern(Table):
    walker: q.Walker = key(
        'The Walker pattern "T/P/F": T objects in P planes, with each plane\'s objects F times 360 / T deg ahead of '
        "the previous plane's. The members are named NAME-PLANE-SLOT, starting at NAME-1-1.",
        ...,
    )
    altitude: q.Size = key("The mean semi-major axis of the circular orbits, minus 6378.137 km.", ...)
    inclination: q.Inclination = key("The mean inclination, from 0 to 180 deg.", ...)
    pattern: Annotated[Literal["delta", "star"], LOWER] = key(
        '"delta" spreads the ascending nodes over 360 deg, and "star" over 180 deg.', "delta"
    )
    ascending_node: q.Angle = key("The right ascension of the first plane's ascending node.", 0.0)
    argument_of_latitude: q.Angle = key("The first member's angle from the ascending node.", 0.0)
    epoch: q.Instant | None = key("The time at which the pattern holds. The default is `start`.")
    frame: Annotated[Literal["GCRF", "EME2000", "TEME"], UPPER] = key(
        'The frame of these angles: "GCRF", "EME2000" or "TEME". "TEME" uses the true equator, so that all planes '
        "precess alike.",
        "GCRF",
    )


OF_ONE_OBJECT = ("orbit", "ephemeris", "alias", "catalog_number", "international_designator")
SHARED_KEYS = [name for name in Object.model_fields if name not in OF_ONE_OBJECT]  # those that a fleet can have
if TYPE_CHECKING:
    Fleet = _Pattern
else:
    _SHARED = {name: (field.annotation, field) for name, field in Object.model_fields.items() if name in SHARED_KEYS}
    _SHARED["prior"] = (
        Prior | None,
        key("The prior of each member, independent of the others. Required without `joint_prior`."),
    )
    Fleet = create_model("Fleet", __base__=_Pattern, __module__=__name__, **_SHARED)


class Tracking(Table):
    files: Annotated[list[str], LISTED] | None = key(
        "The files of real measurements, relative to the scenario. Without this key, the tracking is simulated."
    )
    stop: q.Instant | None = key(
        "The time at which tracking ends. In a simulation, the default is the cut-off of the shortest span."
    )
    resume: str | None = key(
        "An earlier run's folder, relative to the scenario. The filter continues from that run's last estimate."
    )
    two_way: TwoWay = key(
        'Whether a TDM\'s two-way ranges and integrated Doppler give "half" of the round trip or the "whole".', "half"
    )
    outlier_sigma: q.Number = key("A measurement is rejected if its innovation exceeds this many sigmas.", 5.0, gt=0)


class Conjunction(Table):
    near: q.Instant | None = key("Each pair's close approach nearest to this time is assessed.")
    start: q.Instant | None = key(
        "In place of `near`, the start of a window. Every approach in the window is assessed, and so is their total "
        "risk."
    )
    stop: q.Instant | None = key("The end of the window.")
    spans: Annotated[list[q.Span], LISTED] = key(
        "The prediction spans, each of which gets its own Pc. A span of 6 h uses only the measurements up to 6 h "
        "before `near`, or before the window's `start`.",
        [0.0],
        min_length=1,
        max_length=1000,
    )
    method: Annotated[Literal[NAMES], LOWER] = key(f"The Pc method: {', '.join(NAMES)}.", "auto")  # type: ignore[valid-type]
    threshold: q.Number = key("The Pc at which you would act.", 1e-4, gt=0, lt=1)
    max_miss: q.Size = key("Pairs that stay further apart than this are not assessed.", 100e3)
    cycles: q.Number = key(
        "Treats the window as one control cycle of a formation, and also gives the risk of this many cycles.", 1.0, gt=0
    )
    samples: q.Whole | None = key(
        "The number of Monte Carlo trials of a window through the full dynamics. By default there are none, or "
        '2,000 if `method` is "montecarlo".',
        ge=1,
        le=limits.FLIGHTS,
    )

    @property
    def anchor(self) -> int:
        """The time that spans count back from."""
        return self.near or self.start or 0


class Filter(Table):
    joint: StrictBool = key(
        "If false, each object has a separate filter with its own copy of every shared error, and crosslinks are "
        "not used.",
        True,
    )
    ignore: Annotated[list[str], LISTED] = key(
        'The labels of parameters that the filter holds at their means, such as "density". `*` matches any text.', []
    )
    consider: Annotated[list[str], LISTED] = key(
        "The labels of consider parameters, whose uncertainty counts although they are not estimated.", []
    )
    smooth: StrictBool = key(
        "Whether to run a smoother too. It gives `smoothed.nc`, with each epoch's estimate from all the data.", False
    )
    restarts: q.Whole | None = key(
        "Controls iteration of the filter over the whole arc: 0 forbids it, and a larger number forces it. By "
        "default the filter iterates only if a single linearisation is not accurate enough.",
        ge=0,
        le=20,
    )
    forces: dict[str, Any] = key(
        "Keys of `[forces]` with the values that the filter assumes. The simulated truth keeps the scenario's own.", {}
    )
    objects: dict[str, dict[str, Any]] = key(
        "Keys of `[objects.NAME]`, except `orbit`, with the values that the filter assumes.", {}
    )
    fleets: dict[str, dict[str, Any]] = key("Keys that the filter assumes for each member of `[fleets.NAME]`.", {})
    sensors: dict[str, dict[str, Any]] = key("Keys of `[sensors.NAME]` with the values that the filter assumes.", {})
    stations: dict[str, dict[str, Any]] = key("Keys of `[stations.NAME]` with the values that the filter assumes.", {})
    crosslinks: dict[str, dict[str, Any]] = key(
        "Keys of `[crosslinks.NAME]` with the values that the filter assumes.", {}
    )


class Output(Table):
    step: q.Duration | None = key(
        "The time between the stored points of the prediction, counted from `start`. The default is 60 s, or more "
        "on a long arc."
    )
    stop: q.Instant | None = key(
        "The last time of the prediction. The default is `conjunction.near`, the end of the window, or else a day "
        "after the last measurement."
    )
    estimate_step: q.Span | None = key(
        "Only one epoch of the estimate is stored in each interval of this length. By default all are stored, up to "
        "a limit on the file's size."
    )


class Root(Table):
    format: q.Whole = key("The version of the scenario format.", FORMAT, ge=1)
    start: q.Instant = key("The time at which the filter starts and the priors hold, in UTC.", ...)
    seed: q.Whole = key("The seed of a simulation's random truth and noise.", 0, ge=0)
    forces: Forces = Field(default_factory=Forces, description="The force model.")
    objects: dict[q.Name, Object] = key(
        "The satellites, by name. At least one is required unless there are `fleets`. Keys under the name of a "
        "fleet's member override the fleet's for that member.",
        {},
        max_length=limits.FLEET_OBJECTS,
    )
    fleets: dict[q.Name, Fleet] = key(
        "Walker constellations, by name. In any list of objects, a fleet's name stands for all its members.", {}
    )
    joint_prior: JointPrior | None = key(
        "A prior covariance with cross terms. It replaces the separate priors of the states that it covers."
    )
    sensors: dict[q.Name, Sensor] = key(
        "Kinds of ground station, by name. A sensor holds the keys that several stations have in common.", {}
    )
    stations: dict[q.Name, Station] = key("The ground stations, by name.", {})
    crosslinks: dict[q.Name, Crosslink] = key("Measurements from one object to another, by name.", {})
    tracking: Tracking = Field(default_factory=Tracking, description="Where the measurements come from.")
    filter: Filter = Field(
        default_factory=Filter, description="The filter's settings, and anything that it assumes other than the truth."
    )
    conjunction: Conjunction | None = key(
        "The conjunction to assess. Without this table, the run only determines the orbits."
    )
    output: Output = Field(default_factory=Output, description="How much of the estimate and the prediction is stored.")

    @cached_property
    def places(self) -> dict[str, int]:
        """Each object's index, by its name."""
        return {name: index for index, name in enumerate(self.objects)}
