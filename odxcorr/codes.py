"""Every diagnostic code. A released name never changes. The manual's list is written from this file."""

from odxcorr.diagnostics import FATAL, NOTE, WARNING, Code

# The filter
FILTER_DIVERGED = Code(
    "filter_diverged",
    FATAL,
    "The filter no longer follows an object's measurements.",
    "Check the orbit and prior, the noise and biases, and whether the object manoeuvred. On resuming, Pc stays "
    "withheld until new data fit.",
)
ORBIT_AMBIGUOUS = Code(
    "orbit_ambiguous",
    FATAL,
    "The tracking is too sparse for the prior: iterating over the arc finds no single orbit with a valid linear "
    "covariance.",
    "Add passes, a station or a measurement type, or start from a tighter prior.",
)
STARTED_FROM_DATA = Code(
    "started_from_data",
    NOTE,
    "An object has no `orbit` or no `prior`, so it starts from an orbit that was fitted to its first measurements.",
    "Nothing. The result's scenario text has the orbit and the prior that were used.",
)
FILTER_ITERATED = Code(
    "filter_iterated",
    NOTE,
    "One pass of the filter was not linear enough, so it was iterated over the arc until it settled.",
    "Nothing.",
)
COVARIANCE_NONLINEAR = Code(
    "covariance_nonlinear",
    WARNING,
    "The covariance is that of one linear pass, over tracking that is not linear enough for it.",
    "Run without `--covariance-only`, and without `filter.restarts = 0`.",
)
COVARIANCE_INDEFINITE = Code(
    "covariance_indefinite",
    WARNING,
    "The filterpy engine's covariance lost positive definiteness through rounding.",
    "Use the default engine.",
)
INNOVATIONS_TOO_LARGE = Code(
    "innovations_too_large",
    WARNING,
    "The innovations are larger than the filter expects, so the covariance is too small.",
    "Raise the measurement noise or the process noise, or model the missing error.",
)
SMOOTHER_INCONSISTENT = Code(
    "smoother_inconsistent",
    WARNING,
    "The filter and the smoother differ by more than their covariances allow.",
    "Raise the process noise, or model the missing error.",
)
MEASUREMENTS_REJECTED = Code(
    "measurements_rejected",
    WARNING,
    "More measurements were rejected than outliers explain, or the last ones were.",
    "Look at `residuals.nc`: bad data, a manoeuvre, or too little noise.",
)
TRACKER_REJECTED = Code(
    "tracker_rejected",
    WARNING,
    "Most measurements of one type from one tracker were rejected, while the other data fit.",
    "Check that tracker's position, bias and units.",
)
MANOEUVRE_SUSPECTED = Code(
    "manoeuvre_suspected",
    WARNING,
    "An undeclared burn explains a run of rejections.",
    "Declare it under `objects.NAME.burns`, with a `sigma`.",
)
ORBIT_UNDETERMINED = Code(
    "orbit_undetermined",
    WARNING,
    "In some axes the position rests on the prior and not on the tracking.",
    "Add a station or a measurement type, or lengthen the arc.",
)
NO_MEASUREMENTS = Code(
    "no_measurements",
    WARNING,
    "A span has no measurement of an object, so its prior alone is predicted.",
    "Use a shorter span, or check the tracking.",
)
PRIORS_ONLY = Code(
    "priors_only",
    WARNING,
    "A covariance-only run of real tracking ignores the measured values.",
    "Run without `--covariance-only` for the estimated miss.",
)
TRACKER_IDLE = Code(
    "tracker_idle",
    WARNING,
    "A simulated tracker saw nothing.",
    "Check its position, windows and limits, or disable it.",
)
FLEET_ENGINE = Code(
    "fleet_engine",
    NOTE,
    "The scenario is past the dense engine's limit, so the fleet engine was used.",
    "Nothing. Its datasets go by object and by pair.",
)
ESTIMATE_THINNED = Code(
    "estimate_thinned",
    NOTE,
    "To bound its size, `estimate.nc` keeps only some epochs.",
    "Set `output.estimate_step` to choose them.",
)
RESUME_PARAMETERS_CHANGED = Code(
    "resume_parameters_changed",
    WARNING,
    "The resumed run and this one have different objects or parameters.",
    "Check that the change is meant.",
)
CORRELATION_APPROXIMATED = Code(
    "correlation_approximated",
    WARNING,
    "An object joined an estimate with a prior from an earlier time, so its correlation with the others is "
    "approximate until it has been tracked.",
    "Give its orbit and prior at the time of joining, or filter all objects together from the start.",
)
RESUME_COVARIANCE_ONLY = Code(
    "resume_covariance_only",
    WARNING,
    "The resumed run was covariance-only, so its orbits are nominal ones.",
    "Resume from a full run.",
)
FLEET_APPROXIMATE = Code(
    "fleet_approximate",
    WARNING,
    "The fleet engine's knots are too far apart to follow the shared errors, so sigmas may be off by more than 3%. Or "
    "its drag and density do not settle, or its orbits disagree with the dense filter's for a few of the objects.",
    "Filter a shorter arc, or check a few of the objects with the dense engine.",
)
OBJECT_LOST = Code(
    "object_lost",
    FATAL,
    "An orbit of a fleet, or its estimate, cannot be propagated. That object and any linked to it have no state, and "
    "their data are not used.",
    "Check its orbit, prior and tracking, or remove it.",
)

# Models
MODEL_UNUSED = Code(
    "model_unused",
    WARNING,
    "A `ForceModel` or `MeasurementModel` was passed in, but no key of the scenario names it.",
    "Name it in an object's `custom_forces` or a tracker's `custom_measurements`, or leave it out of `models`.",
)
EOP_OUTSIDE_TABLE = Code(
    "eop_outside_table",
    WARNING,
    "The arc leaves the table of Earth orientation, whose last values are held.",
    "For real tracking, upgrade `astropy-iers-data`.",
)
EOP_PREDICTED = Code(
    "eop_predicted",
    WARNING,
    "Real tracking lies more than 30 days into predicted Earth orientation.",
    "Upgrade `astropy-iers-data`.",
)
SPACE_WEATHER_GAP = Code(
    "space_weather_gap",
    WARNING,
    "The space weather file lacks indices for part of the arc.",
    "Use a newer or more complete file.",
)
DENSITY_EXTRAPOLATED = Code(
    "density_extrapolated",
    WARNING,
    "An orbit sinks below the heights for which the density was tabulated.",
    "Check the orbit and any burns.",
)
TROPOSPHERE_MISSING = Code(
    "troposphere_missing",
    WARNING,
    "Real measurements fit much better with the troposphere, which their station does not model.",
    'Set `troposphere` to "radio" or "laser", and `refraction` for elevations.',
)
RANGE_CONVENTION = Code(
    "range_convention", WARNING, "Ranges are twice or half what the orbit predicts.", "Set `tracking.two_way`."
)
RESONANCE_OMITTED = Code(
    "resonance_omitted",
    WARNING,
    "The gravity field leaves out terms that resonate with an orbit, which white noise cannot stand in for.",
    "Raise `forces.gravity_degree` and `gravity_order`.",
)
BURN_AFTER_ARC = Code(
    "burn_after_arc", WARNING, "A burn starts after the arc ends, and changes nothing.", "Check its time."
)

# Files
MEASUREMENTS_SKIPPED = Code(
    "measurements_skipped",
    WARNING,
    "Some measurements in a file cannot be used. The message counts them by cause.",
    "Check that none of them is needed.",
)
MEASUREMENTS_CONFLICT = Code(
    "measurements_conflict",
    WARNING,
    "Measurements share their time, tracker, object and type, but not their value. All are used.",
    "Remove the second copy, if they are the same data.",
)
DATA_DEGRADED = Code(
    "data_degraded",
    WARNING,
    "A file marks its own data as degraded or unchecked.",
    "Raise the noise, or leave the file out.",
)
CORRECTION_NOT_APPLIED = Code(
    "correction_not_applied",
    WARNING,
    "A file states a correction that neither it nor odxcorr applies.",
    "Apply it to the data beforehand.",
)
INPUT_IGNORED = Code("input_ignored", WARNING, "A key, column or value in a file is not used.", "Check its spelling.")
PRIOR_EXCEEDED = Code(
    "prior_exceeded",
    WARNING,
    "A prior from a file holds at a later epoch, and the scenario's process noise up to then is larger than it is.",
    "Move `start` nearer to that epoch, lower the noise, or give the file as the object's `ephemeris`.",
)
EPHEMERIS_GIVEN = Code(
    "ephemeris_given",
    NOTE,
    "An object follows its `ephemeris` as given. The note names any of its keys that are then not used.",
    "Nothing.",
)
PRIOR_OVERRIDDEN = Code(
    "prior_overridden",
    NOTE,
    "`joint_prior` is used in place of an object's own `prior`, or its `mean` in place of the `orbit`. Or a `prior` "
    "is too tight for an orbit that comes from the data.",
    "Nothing, if you meant that. Without those keys there is no note.",
)
ORBIT_STATE_FAR = Code(
    "orbit_state_far",
    WARNING,
    "The nearest state in an orbit file is far from the epoch, and is propagated.",
    "Use a file that covers the epoch.",
)
ORBIT_NAME_MISMATCH = Code(
    "orbit_name_mismatch",
    WARNING,
    "An orbit file names another object of the scenario.",
    "Check that the files are not swapped.",
)
ORBIT_LEAVES_FILE = Code(
    "orbit_leaves_file",
    WARNING,
    "The orbit, propagated from one state of an ephemeris, departs from the file's other states.",
    "Declare the burn or the force that the file includes, or take the state from after it with `orbit.epoch`.",
)
MANOEUVRE_NOT_APPLIED = Code(
    "manoeuvre_not_applied",
    WARNING,
    "An orbit file lists manoeuvres, which are not applied.",
    "Declare them under `objects.NAME.burns`.",
)
STATES_MISSING = Code(
    "states_missing",
    WARNING,
    "Some states of an orbit file are marked as bad, give no velocity, or are fewer than its header says.",
    "Check that the file is whole, and covers the times that matter.",
)
VELOCITY_ROUGH = Code(
    "velocity_rough",
    WARNING,
    "A file has no velocities, and its positions are too sparse or too noisy to give precise ones.",
    "Give a file with velocities, or use this one as tracking.",
)
FRAME_ASSUMED = Code(
    "frame_assumed",
    WARNING,
    "A table of states names no frame, and its positions do not fit the default one.",
    "Name the frame above the header, as in `# REF_FRAME = ITRF`.",
)
EPHEMERIS_AS_TRACKING = Code(
    "ephemeris_as_tracking",
    NOTE,
    "A file of states serves as fixes. The message says what that assumes, or leaves unused.",
    "Give `gnss` a `bias` with the size and half-life of the ephemeris's errors, or keep only a state an orbit.",
)
TLE_DEFAULT_PRIOR = Code(
    "tle_default_prior",
    NOTE,
    "An orbit from a TLE or an OMM has no `prior`, and gets one that is typical of such elements.",
    "Give a `prior` if you know better. Without tracking, the object's share of Pc rests on this default.",
)
TLE_CHECKSUM = Code(
    "tle_checksum",
    WARNING,
    "A TLE in a file fails its checksum, and is used as it stands.",
    "Fetch it again, unless you know that it was edited by hand.",
)
TLE_STALE = Code("tle_stale", WARNING, "A TLE is used far from its own epoch.", "Use a nearer element set.")
EPHEMERIS_COARSE = Code(
    "ephemeris_coarse",
    WARNING,
    "An ephemeris does not settle the state or the covariance at TCA: that lies beyond its states, beside a burn that "
    "it does not resolve, or far from its covariances.",
    "Ask for an ephemeris that goes on past TCA, with a shorter step and a covariance at each state.",
)
EPHEMERIS_MISMATCH = Code(
    "ephemeris_mismatch",
    WARNING,
    "An ephemeris does not seem to describe the message's object that it replaces.",
    "Check the file, and whether it belongs to `--primary` or to `--secondary`.",
)
COVARIANCE_FROM_MESSAGE = Code(
    "covariance_from_message",
    WARNING,
    "An ephemeris has no covariance, so the message's is kept. That describes another estimate, and no burn's errors.",
    "Give an ephemeris with covariances.",
)
SENSITIVITY_SCALED = Code(
    "sensitivity_scaled",
    WARNING,
    "A density sensitivity implied more variance than the object's covariance holds, and was scaled down to fit.",
    "Check the ballistic coefficient and the density's sigma. If the ephemeris's covariance leaves the density's error "
    "out, trust Pc without cross terms.",
)
NO_CLOSE_APPROACH = Code(
    "no_close_approach",
    NOTE,
    "Two ephemerides never come within the distance that was asked for, so their closest approach is given.",
    "Nothing, or raise `--miss` to list more approaches.",
)
EPHEMERIS_GAP = Code(
    "ephemeris_gap",
    WARNING,
    "A part of two ephemerides' common span, or of a screening's window, could not be searched for approaches.",
    "Give ephemerides without gaps, whose states are under a quarter of an orbit apart.",
)
COVARIANCE_REPAIRED = Code(
    "covariance_repaired",
    WARNING,
    "A covariance was not symmetric or not positive semi-definite, and was repaired.",
    "Ask for it with more digits.",
)
COVARIANCE_DEFAULT = Code(
    "covariance_default",
    WARNING,
    "A message's covariance is a placeholder.",
    "Treat Pc as a rough guide, and look at the maximum Pc.",
)
COVARIANCE_MISSING = Code(
    "covariance_missing",
    WARNING,
    "One object has no covariance, and is taken as exact. If neither of two ephemerides has one, there is no Pc.",
    "Use the maximum Pc in the message.",
)
COVARIANCE_SCALE_NOT_APPLIED = Code(
    "covariance_scale_not_applied",
    NOTE,
    "A message gives a scale factor for its covariance, which is not applied.",
    "Scale the covariance yourself if you want it.",
)
COVARIANCE_EQUIVALENT = Code(
    "covariance_equivalent",
    WARNING,
    "The covariances are equivalent ones, not the objects' own.",
    "Use them only for 2D Pc of this pair at this TCA.",
)
CROSS_TERMS_DROPPED = Code(
    "cross_terms_dropped",
    WARNING,
    "A message's cross terms are incomplete or inconsistent, and are left out.",
    "Bound their effect with `--max-correlation`.",
)
UPDATE_JUMP = Code(
    "update_jump",
    WARNING,
    "From one message about a conjunction to the next, the miss moved by over 4 sigmas of the earlier covariance.",
    "Ask whether an object manoeuvred. If none did, one of the two covariances is too small: doubt its Pc.",
)
UPDATE_UNDATED = Code(
    "update_undated",
    NOTE,
    "One of several messages about a conjunction has no creation date, so its place among them is a guess.",
    "Give it a `CREATION_DATE`.",
)
MISS_MISMATCH = Code(
    "miss_mismatch",
    WARNING,
    "A message's states contradict its stated miss distance.",
    "Check its frames and units with the originator.",
)
RADIUS_DOUBTFUL = Code(
    "radius_doubtful",
    WARNING,
    "The hard-body radius in a message is incomplete or likely too small.",
    "Give one with `--hbr`.",
)
SCENARIO_ASSUMPTION = Code(
    "scenario_assumption",
    WARNING,
    "A scenario made from a message assumes what the message does not say.",
    "Edit the scenario if you know better.",
)
FOREIGN_DATASET = Code(
    "foreign_dataset",
    WARNING,
    "A file in a folder belongs to another run, and is left out.",
    "Give each run a folder of its own.",
)

# The encounter
OTHER_APPROACH = Code(
    "other_approach",
    WARNING,
    "The approach half an orbit away is the riskier one. The stated Pc is still right for this approach.",
    "Assess a window that holds both.",
)
INVALID_2D = Code(
    "invalid_2d", WARNING, "The 2D assumptions do not hold for a number that rests on them.", "Use the method `auto`."
)
METHOD_OUT_OF_RANGE = Code(
    "method_out_of_range",
    WARNING,
    "The chosen method is outside the range in which it holds.",
    "Use the method `auto`.",
)
NO_VALID_METHOD = Code(
    "no_valid_method", WARNING, "No method is known to be valid for this encounter.", "Treat Pc as a rough guide."
)
PC_IMPRECISE = Code(
    "pc_imprecise",
    WARNING,
    "Monte Carlo had too few hits, or the covariance is too wide for the orbits to be linearised.",
    "Raise the samples, or wait for better orbits.",
)
PC_ZERO = Code("pc_zero", WARNING, "Pc is exactly zero.", "The message says why: check the radius and the covariance.")
TWO_BODY_ONLY = Code(
    "two_body_only",
    WARNING,
    "Pc was found in two-body motion, where the other forces change it.",
    "Use the run's own Pc, by the method `auto`.",
)
NO_CLOSEST_APPROACH = Code(
    "no_closest_approach",
    WARNING,
    "The distance has no minimum near the stated time, or the states are not at it.",
    "Check the time, or assess a window.",
)
TCA_BEFORE_DATA = Code(
    "tca_before_data",
    WARNING,
    "Closest approach comes before a span's last data, so its covariance is too large.",
    "Use a longer span.",
)
WINDOW_EMPTY = Code(
    "window_empty",
    NOTE,
    "No pair comes close within the window.",
    "Nothing, unless you expected one: then raise `conjunction.max_miss`.",
)

# Studies
CASES_FAILED = Code(
    "cases_failed",
    WARNING,
    "Some points of a sweep, runs of `realism` or cut-offs of `hindcast` have no result.",
    "Read the message, and for a sweep or `realism` the dataset's `error`.",
)
CASES_WARNED = Code(
    "cases_warned",
    WARNING,
    "Some points of a sweep have diagnostics of their own.",
    "Read the dataset's `run_diagnostics`.",
)
CASES_WITHHELD = Code(
    "cases_withheld",
    WARNING,
    "In some runs of `realism` the filter diverged, or found no single orbit.",
    "Run one of those seeds by itself.",
)
INNOVATIONS_ONLY = Code(
    "innovations_only",
    NOTE,
    "`realism` has no truth or no encounter to judge by. On real tracking, it names the keys that it cannot test.",
    "Test the predictions with `hindcast`.",
)
KEYS_UNDETERMINED = Code(
    "keys_undetermined",
    NOTE,
    "The tracking does not determine some keys of the error models. `fit` leaves them as they were.",
    "Take their values from a longer arc or from elsewhere, and check the predictions with `hindcast`.",
)
FORCE_OMITTED = Code(
    "force_omitted",
    NOTE,
    "`fit` has replaced the automatic process noise, which stood in for the solid tides, and those are still off. "
    "White noise describes so steady a force poorly: GRACE's relative cross-track position was off by 3 sigmas.",
    "Set `forces.solid_tides` and fit again: to true, unless the tracking was simulated without them.",
)
NOTHING_DETERMINED = Code(
    "nothing_determined", WARNING, "The tracking determines none of the keys that `fit` was to free.", "Use more of it."
)
STATED_VALUE_DOUBTED = Code(
    "stated_value_doubted",
    WARNING,
    "A key that `fit` leaves as it was lies outside its 95% interval.",
    "Fit a longer arc, or choose a value within the interval.",
)
FIT_UNRELIABLE = Code(
    "fit_unreliable",
    WARNING,
    "The search of `fit` did not converge, or the arc holds something that no error model describes, such as a burn.",
    "Declare the burn or leave that part of the arc out, or free fewer keys.",
)
FIT_CHANGES_SIMULATION = Code(
    "fit_changes_simulation",
    NOTE,
    "`fit` changed keys that a simulation's truth reads too, so the fitted scenario simulates other tracking.",
    "State the guesses under `[filter]` to keep the truth, or fit the files that `simulate` writes.",
)
BUDGET_RANDOM_ONLY = Code(
    "budget_random_only",
    WARNING,
    "The budget counts random errors, but the filter's model is also biased.",
    "Use `realism` for the whole error.",
)
FORECAST_LIMITED = Code(
    "forecast_limited", WARNING, "The forecast rests on an assumption that the message names.", "Take it as a guide."
)
BURN_TIME_PAST = Code(
    "burn_time_past",
    WARNING,
    "A time at which `avoid` was to try a burn is already past, after closest approach, or during another burn.",
    "Give other times, or a longer `--span`.",
)
NO_BURN_CLEARS = Code(
    "no_burn_clears",
    WARNING,
    "No in-track burn that `avoid` tried brings Pc below the threshold.",
    "Allow larger burns with `--delta-v`, or earlier ones; or let the other object burn.",
)
BURN_LEAVES_RISK = Code(
    "burn_leaves_risk",
    WARNING,
    "After the burn that `avoid` chose, an approach of that object is not below the threshold, or is not checked.",
    "Try another time or size, and assess it with a window that holds that approach.",
)
MAP_APPROXIMATE = Code(
    "map_approximate",
    NOTE,
    "The scan of `avoid` differs from the scenario's Pc. Its smallest burns are refined, but its map is not.",
    "Confirm any other burn of the map with a run.",
)
NO_CROSS_TERMS = Code(
    "no_cross_terms",
    NOTE,
    "The message has no density sensitivities, so `avoid` has only the burns without cross terms.",
    "Nothing. A scenario with both objects' tracking gives cross terms.",
)
FEW_PREDICTIONS = Code(
    "few_predictions",
    WARNING,
    "A lead of `hindcast` has too few independent predictions to judge the covariance by.",
    "Use a longer arc, or a shorter lead. More cut-offs in the same arc add little.",
)
PREDICTION_SPANS_BURN = Code(
    "prediction_spans_burn",
    WARNING,
    "Some predictions of `hindcast` span a declared burn, and are left out of its statistics.",
    "Nothing, if enough remain. The dataset's `spans_burn` marks them.",
)
PRIOR_AFTER_CUTOFF = Code(
    "prior_after_cutoff",
    WARNING,
    "An orbit or a prior holds at a time after a cut-off of `hindcast`, so later knowledge reaches a prediction.",
    "Give the orbit and the prior at `start`.",
)
TRUTH_MISSING = Code(
    "truth_missing",
    WARNING,
    "A reference ephemeris has gaps at some predicted times, so those predictions are not judged.",
    "Nothing, if enough remain. Else give a denser ephemeris.",
)
TRUTH_WEAK = Code(
    "truth_weak",
    WARNING,
    "The smoothed orbit that `hindcast` takes as the truth has more than half the prediction's sigma.",
    "Use a longer lead, or give a reference ephemeris with `--truth`.",
)
TRUTH_FAR = Code(
    "truth_far",
    WARNING,
    "A reference ephemeris is kilometres, and over a hundred sigmas, from most predictions.",
    "Check its object, frame and time scale.",
)

# Screening
ELEMENTS_FAILED = Code(
    "elements_failed",
    WARNING,
    "Some element sets are garbled, or SGP4 fails on them, most often after a decay. Those objects are screened only "
    "while they have an orbit.",
    "Use newer element sets. `objects` names them all.",
)
OBJECT_REPEATED = Code(
    "object_repeated",
    NOTE,
    "A screening was given an object more than once, and uses it once. The note says which orbit holds.",
    "Nothing, unless two objects have been given one number or name.",
)
OBJECT_UNIDENTIFIED = Code(
    "object_unidentified",
    WARNING,
    "An object with neither a number nor a designator flies along with an element set, which may be its own.",
    "Give it its `catalog_number`, or in an ephemeris its OBJECT_ID.",
)
COVARIANCE_UNUSED = Code(
    "covariance_unused",
    NOTE,
    "An OMM has a covariance. That holds at its epoch, and a screening does not predict it.",
    "Give an ephemeris with covariances, or screen a run whose object starts from this OMM.",
)
SPAN_CHOSEN = Code(
    "span_chosen", NOTE, "A run with several spans is screened by the prediction from all its data.", "Nothing."
)

# Other
FURTHER_WARNINGS = Code(
    "further_warnings", WARNING, "A batch has more warnings than are raised one by one.", "Read them in the result."
)
UNCODED = Code("uncoded", WARNING, "A warning from a file that holds only its text.", "Read the message.")

BY_NAME = {code.name: code for code in list(globals().values()) if isinstance(code, Code)}
