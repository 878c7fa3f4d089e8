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
    sigma: q.Number = key("Steady-state sigma of the relative error: 0.25 is 25%.", ..., ge=0, le=10)
    mean: q.Number = key("Its mean.", 0.0, ge=-1, le=100)
    half_life: q.ForceHalfLife | None = key("Gauss-Markov half-life, a minute or more. Without it, a constant.")


class FieldError(Table):
    sigma: q.Number = key("Steady-state sigma of each degree's relative error at any one place.", ..., ge=0, le=10)
    degree: q.Whole = key("The highest degree: 1 has three harmonics, and 2 has five more.", 1, ge=1, le=2)
    half_life: q.ForceHalfLife | None = key("Gauss-Markov half-life, a minute or more. Without it, a constant.")


class DensityParts(ScaleError):
    """`sigma`, `mean` and `half_life` are those of the global part."""

    height: ScaleError | None = key("A slope in height: the error for each 100 km near 480 km. It levels off.")
    field: FieldError | None = key("Spherical harmonics in latitude and local solar time.")


class DensityError(DensityParts):
    correlation_length: q.Size | None = key(
        "Gives each object a global part of its own, driven by noise that is correlated as exp(-distance / length)."
    )
    lasting: DensityParts | None = key("The same parts again, for an error that changes slowly and ignores storms.")
    storm_ap: q.Number | None = key(
        "Multiplies the process noise of all parts but `lasting` by (`storm_ap` + ap) / (`storm_ap` + 15).",
        gt=0,
    )
    forecast_factor: q.Number = key(
        "Is added to that factor, for the global part, wherever the indices are not observed ones.", 0.0, ge=0, le=1e4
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
    gravity_degree: q.Whole = key("Degree of the field; 0 is a point mass.", 20, ge=0, le=limits.GRAVITY_DEGREE)
    gravity_order: q.Whole | None = key("Its order. By default, the degree.", ge=0)
    gravity_file: str | None = key(
        "An ICGEM file, made tide-free, whose own mu and radius apply. By default EGM2008, to degree 70."
    )
    atmosphere: Annotated[Literal["msis", "exponential", "none"], LOWER] = key("The density model.", "msis")
    msis_version: Annotated[Literal["2.1", "2.0", "00"], BeforeValidator(str)] = key("Which MSIS.", "2.1")
    f107: q.Number = key("The previous day's F10.7, in solar flux units.", 150.0, ge=50, le=400)
    f107_mean: q.Number | None = key("Its 81-day mean. By default, `f107`.", ge=50, le=350)
    ap: q.Number = key("The daily Ap index.", 15.0, ge=0, le=400)
    space_weather: str | None = key("CelesTrak's SW-All.csv or .txt, whose daily indices go over those three.")
    three_hourly_ap: Annotated[StrictBool | Literal["auto"], BeforeValidator(_switch_or_auto)] = key(
        'Gives MSIS the storm-time history of that file\'s ap. "auto" does so if there is a file, and is the default '
        'with a "measured" `density_error`.',
        False,
    )
    third_bodies: list[Annotated[Literal["sun", "moon"], LOWER]] = key(
        "Which of them pull as point masses.", ["sun", "moon"]
    )
    solar_pressure: StrictBool = key("Solar radiation pressure, with the Earth's shadow.", True)
    density_error: Annotated[DensityError | None, BeforeValidator(_not_a_word)] = key(
        'The relative error of the density, shared by all objects: a table, or "measured" for the bundled values.',
        json_schema_extra=lambda schema: schema["anyOf"].append({"const": MEASURED}),
    )
    acceleration_correlation_length: q.Size | None = key(
        "Correlates two objects' `acceleration_noise` in each RTN axis, as exp(-distance / length)."
    )


if TYPE_CHECKING:
    Forces = _CoreForces
else:  # each optional force of the registry adds a key that switches it on
    _SWITCHES = {force.name: (StrictBool, key(force.description, False)) for force in OPTIONAL_FORCES}
    Forces = create_model("Forces", __base__=_CoreForces, __module__=__name__, **_SWITCHES)


class Orbit(Table):
    epoch: q.Instant | None = key("When the orbit holds. By default `start`; for `meets`, `conjunction.near`.")
    frame: Annotated[Literal["GCRF", "EME2000", "TEME", "ITRF"], UPPER] = key("Of elements or a state.", "GCRF")
    file: str | None = key(
        "Any file of orbits, whose useable state nearest to `epoch` is taken, and its covariance as the prior."
    )
    semi_major_axis: q.Size | None = key("Osculating elements. Those that are left out are zero.")
    eccentricity: q.Number = key("Below 1.", 0.0, ge=0, lt=1)
    inclination: q.Inclination = key("From 0 to 180 deg.", 0.0)
    ascending_node: q.Angle = key("Its right ascension.", 0.0)
    argument_of_perigee: q.Angle = key("From the node.", 0.0)
    true_anomaly: q.Angle | None = key("From perigee.")
    mean_anomaly: q.Angle | None = key("In place of `true_anomaly`.")
    altitude: q.Size | None = key("A mean circular orbit, as in a fleet: its semi-major axis less 6378.137 km.")
    argument_of_latitude: q.Angle = key("With `altitude`, the angle from the node.", 0.0)
    position: q.Position | None = key("A state in `frame`, or with `relative_to` an offset in RTN.")
    velocity: q.Velocity | None = key("Earth-relative in ITRF. An RTN offset has no frame-rate term.")
    tle: Annotated[list[str], LISTED] | None = key("Two-line elements, turned into a state at `epoch` by SGP4.")
    longitude: q.Longitude | None = key("Geostationary, at this east longitude.")
    relative_to: q.Text | None = key("The object in whose RTN axes `position` and `velocity` are given.")
    meets: q.Text | None = key("The object that this one meets at `epoch`.")
    plane_angle: q.Angle | None = key("Turns the other's velocity right-handedly about its outward radius.")
    miss: q.Position | None = key("This position minus the other's at `epoch`, in the other's RTN.")


class Prior(Table):
    position: q.PositionSigma | None = key("Sigma: one for all axes, or an RTN vector.")
    velocity: q.VelocitySigma | None = key("Likewise.")
    covariance: list[list[q.Number]] | None = key("In their place, a 6 x 6 matrix in SI, or its lower triangle.")
    frame: Annotated[Literal["RTN", "GCRF"], UPPER] = key("Whose axes these are.", "RTN")
    density_sensitivity: list[q.Number] | None = key(
        "Adds this state error at `epoch`, in SI, for each unit of the global density error, as a CDM does.",
        min_length=6,
        max_length=6,
    )
    epoch: q.Instant | None = key("When they hold, if not at `start`. They are mapped there without process noise.")
    predicted: StrictBool = key(
        "Whether they already hold what the errors of the forces add from `start` to `epoch`, as a file's do.", False
    )


class JointPrior(Table):
    objects: Annotated[list[q.Text], LISTED] | None = key("The first rows: x, y, z, vx, vy, vz of each of these.")
    labels: Annotated[list[str], LISTED] | None = key(
        'The rows after those, as results label them: "Lead.x", "density". An orbit needs all its six.',
        max_length=limits.STATES,
    )
    covariance: list[list[q.Number]] | None = key("The matrix in SI, or its lower triangle.")
    covariance_root: list[list[q.Number]] | None = key("In its place, L with P = L L', which keeps more digits.")
    frame: Annotated[Literal["GCRF", "RTN"], UPPER] = key("Of the matrix. RTN means each object's own axes.", "GCRF")
    mean: list[q.Number] | None = key("The estimate, in GCRF and SI. It stands in for these objects' `orbit`.")
    epoch: q.Instant | None = key("When it holds, as a check: this must be `start`.")
    file: str | None = key("In place of all these keys, a netCDF file of `covariance_at`, or a run's `estimate.nc`.")

    @cached_property
    def covered(self) -> set[str]:
        """The names of the objects whose orbits it has."""
        return {*(self.objects or ()), *(label[:-2] for label in self.labels or () if label.endswith(".x"))}


class Empirical(Table):
    sigma: q.AccelerationSigma = key("Steady-state sigma: one for all axes, or an RTN vector.", ...)
    mean: q.Accelerations = key("Its mean, likewise.", (0.0, 0.0, 0.0))
    half_life: q.ForceHalfLife | None = key("Gauss-Markov half-life, a minute or more. Without it, a constant.")


class Burn(Table):
    time: q.Instant | None = key("When it starts.")
    before_tca: q.Span | None = key("Or how long before `conjunction.near`, or the window's `start`.")
    delta_v: q.Velocity = key("The planned change of velocity, in RTN.", ...)
    duration: q.Span = key("Over which it is spread evenly. By default it is an impulse.", 0.0)
    magnitude_error: q.Number = key("Sigma of the relative error of its size.", 0.0, ge=0, le=10)
    pointing_error: q.Inclination = key("Sigma of its direction, about each of two axes.", 0.0)
    sigma: q.VelocitySigma | None = key("Or the error's sigma: one for all axes, or an RTN vector.")
    estimate: StrictBool = key("Whether the errors are estimated. If not, their uncertainty still counts.", True)
    avoidance: StrictBool = key("An `orbit` or `prior` with a later epoch is as it would be without this burn.", True)
    enabled: StrictBool = key("Whether it happens.", True)


class CustomForce(Table):
    error: ScaleError | None = key("A relative error of its size, which the filter estimates.")


class Object(Table):
    orbit: Orbit | None = key(
        "The truth in a simulation; the prior mean with real tracking. `joint_prior.mean` may stand in for it. "
        "Without it, an orbit is fitted to the first real fixes, or ranges with angles."
    )
    prior: Prior | None = key(
        "The uncertainty that the filter starts with. A TLE has a default. Otherwise, unless `orbit.file` or "
        "`joint_prior` gives it, it is required in a simulation. With real tracking and without it, both it and the "
        "orbit come from the first data."
    )
    ephemeris: str | None = key(
        "A file of states and covariances that it follows as given, in place of `orbit` and of an estimate. `prior` "
        "serves if the file has no covariance, and `mass` and `area` give it cross terms through the shared density."
    )
    alias: q.Text | None = key("Its name in tracking files.")
    catalog_number: q.Text | None = key("Its OBJECT_DESIGNATOR in an exported CDM, such as 25544.")
    catalog_name: q.Text | None = key('The catalogue that has this number. By default "SATCAT".')
    international_designator: q.Text | None = key('Such as "1998-067A", for an exported CDM and an OEM\'s OBJECT_ID.')
    radius: q.Radius | None = key("Of its hard body. Required with `[conjunction]`.")
    mass: q.Mass | None = key("Required with drag or solar pressure.")
    area: q.Area | None = key("Likewise.")
    drag_coefficient: q.Number = key("Cd.", 2.2, ge=0, le=100)
    reflectivity: q.Number = key("Cr.", 1.3, ge=0, le=100)
    drag_error: ScaleError | None = key("A relative error of this object's own drag.")
    solar_pressure_error: ScaleError | None = key("Likewise for solar pressure.")
    acceleration_noise: q.NoiseDensity = key(
        'White noise in RTN, in m2/s3. By default "auto": from the omitted forces.'
    )
    transponder_bias: LengthBias | None = key("A bias in every range to this object.")
    transponder_delay: q.Delay = key(
        "Known: the time that it holds a signal, or the length that it adds to a range.", 0.0
    )
    reflector_offset: q.Length = key("Known: how much nearer its reflectors are than its centre of mass.", 0.0)
    empirical_acceleration: Empirical | None = key("Estimated accelerations in RTN, for a force that the model lacks.")
    custom_forces: dict[q.Name, CustomForce] = key("Each `ForceModel` that acts on it, passed in from Python.", {})
    burns: dict[q.Name, Burn] = key("Manoeuvres, by name.", {}, max_length=limits.BURNS)
    gnss: Gnss | None = key("Position fixes from an on-board receiver.")


class _Pattern(Table):
    walker: q.Walker = key(
        '"T/P/F": T objects in P planes, each plane F times 360 / T deg ahead of the last. Members are named '
        "NAME-PLANE-SLOT, from NAME-1-1.",
        ...,
    )
    altitude: q.Size = key("The mean semi-major axis of the circular orbits, less 6378.137 km.", ...)
    inclination: q.Inclination = key("The mean one, from 0 to 180 deg.", ...)
    pattern: Annotated[Literal["delta", "star"], LOWER] = key(
        'The nodes are spread over 360 deg, or with "star" over 180 deg.', "delta"
    )
    ascending_node: q.Angle = key("Of the first plane.", 0.0)
    argument_of_latitude: q.Angle = key("Of the first member.", 0.0)
    epoch: q.Instant | None = key("When the pattern holds. By default `start`.")
    frame: Annotated[Literal["GCRF", "EME2000", "TEME"], UPPER] = key(
        'Of these angles. "TEME" has the true equator, so that all planes precess alike.', "GCRF"
    )


OF_ONE_OBJECT = ("orbit", "ephemeris", "alias", "catalog_number", "international_designator")
SHARED_KEYS = [name for name in Object.model_fields if name not in OF_ONE_OBJECT]  # those that a fleet can have
if TYPE_CHECKING:
    Fleet = _Pattern
else:
    _SHARED = {name: (field.annotation, field) for name, field in Object.model_fields.items() if name in SHARED_KEYS}
    _SHARED["prior"] = Prior | None, key("Each member's, independent of the others'. Required without `joint_prior`.")
    Fleet = create_model("Fleet", __base__=_Pattern, __module__=__name__, **_SHARED)


class Tracking(Table):
    files: Annotated[list[str], LISTED] | None = key("Real data, relative to the scenario. Without it, a simulation.")
    stop: q.Instant | None = key("The end of tracking. A simulation's default is the shortest span's cut-off.")
    resume: str | None = key("An earlier run's folder, relative to the scenario, from whose last estimate to carry on.")
    two_way: TwoWay = key("How much of the round trip a TDM's range and integrated Doppler give.", "half")
    outlier_sigma: q.Number = key("A measurement is rejected beyond so many sigmas of its innovation.", 5.0, gt=0)


class Conjunction(Table):
    near: q.Instant | None = key("Each pair's close approach nearest to this time is assessed.")
    start: q.Instant | None = key("Or every approach from this time on, and the risk of the whole window.")
    stop: q.Instant | None = key("The window's end.")
    spans: Annotated[list[q.Span], LISTED] = key(
        "A span uses the measurements tagged at or before `near`, or `start`, minus the span.",
        [0.0],
        min_length=1,
        max_length=1000,
    )
    method: Annotated[Literal[NAMES], LOWER] = key(f"How Pc is computed: {', '.join(NAMES)}.", "auto")  # type: ignore[valid-type]
    threshold: q.Number = key("The Pc at which you would act.", 1e-4, gt=0, lt=1)
    max_miss: q.Size = key("Pairs that stay further apart than this many metres do not meet.", 100e3)
    cycles: q.Number = key("Takes the window as one control cycle, and also gives the risk of so many.", 1.0, gt=0)
    samples: q.Whole | None = key(
        'Trials of a window\'s Monte Carlo through the full dynamics. By default none, or 2,000 with "montecarlo".',
        ge=1,
        le=limits.FLIGHTS,
    )

    @property
    def anchor(self) -> int:
        """The time that spans count back from."""
        return self.near or self.start or 0


class Filter(Table):
    joint: StrictBool = key("If false, each object has a filter of its own, and no crosslink is used.", True)
    ignore: Annotated[list[str], LISTED] = key('Parameters held at their means, by label; "*" matches anything.', [])
    consider: Annotated[list[str], LISTED] = key("Those whose uncertainty counts, but which are not estimated.", [])
    smooth: StrictBool = key("Also give `smoothed.nc`: each epoch's estimate from all the data.", False)
    restarts: q.Whole | None = key(
        "0 never iterates the filter over the arc, and more always does. By default, where one pass is not linear.",
        ge=0,
        le=20,
    )
    forces: dict[str, Any] = key("Keys that the filter assumes, over the scenario's own.", {})
    objects: dict[str, dict[str, Any]] = key("Likewise, but for `orbit`.", {})
    fleets: dict[str, dict[str, Any]] = key("Likewise, for each member.", {})
    sensors: dict[str, dict[str, Any]] = key("Likewise.", {})
    stations: dict[str, dict[str, Any]] = key("Likewise.", {})
    crosslinks: dict[str, dict[str, Any]] = key("Likewise.", {})


class Output(Table):
    step: q.Duration | None = key("The prediction's grid, from `start`. By default 60 s, or more on a long arc.")
    stop: q.Instant | None = key(
        "Its end, always included. By default `near`, the window's `stop`, or a day after the last data."
    )
    estimate_step: q.Span | None = key("Keep one epoch of the estimate in each such interval. By default all that fit.")


class Root(Table):
    format: q.Whole = key("The version of this format.", FORMAT, ge=1)
    start: q.Instant = key("When the priors hold, in UTC.", ...)
    seed: q.Whole = key("Of a simulation's random truth and noise.", 0, ge=0)
    forces: Forces = Field(default_factory=Forces, description="The force model.")
    objects: dict[q.Name, Object] = key(
        "The satellites. Required without `fleets`. Under the name of a fleet's member, keys go over the fleet's.",
        {},
        max_length=limits.FLEET_OBJECTS,
    )
    fleets: dict[q.Name, Fleet] = key("Walker constellations. A fleet's name stands for its members in any list.", {})
    joint_prior: JointPrior | None = key("One prior with cross terms, which goes over the priors of its states.")
    sensors: dict[q.Name, Sensor] = key("Kinds of station.", {})
    stations: dict[q.Name, Station] = key("Ground stations.", {})
    crosslinks: dict[q.Name, Crosslink] = key("Ranging between two objects.", {})
    tracking: Tracking = Field(default_factory=Tracking, description="Where the data come from.")
    filter: Filter = Field(default_factory=Filter, description="Where the filter assumes other than the truth.")
    conjunction: Conjunction | None = key("The encounter. Without it, orbit determination alone.")
    output: Output = Field(default_factory=Output, description="What is stored.")

    @cached_property
    def places(self) -> dict[str, int]:
        """Each object's index, by its name."""
        return {name: index for index, name in enumerate(self.objects)}
