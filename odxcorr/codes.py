"""Every diagnostic code. A released name never changes. The manual's list is written from this file."""

from odxcorr.diagnostics import FATAL, NOTE, WARNING, Code

# The filter
FILTER_DIVERGED = Code(
    "filter_diverged",
    FATAL,
    "The filter has diverged: its estimate no longer fits an object's measurements.",
    "Check the orbit, the prior, the noise and the biases, and whether the object manoeuvred. A resumed run "
    "withholds Pc until new measurements fit.",
)
ORBIT_AMBIGUOUS = Code(
    "orbit_ambiguous",
    FATAL,
    "There is too little tracking for so wide a prior. Even by iterating, the filter cannot find one orbit whose "
    "linear covariance is valid.",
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
    "A single linearisation was not accurate enough, so the filter was iterated over the arc until it converged.",
    "Nothing.",
)
COVARIANCE_NONLINEAR = Code(
    "covariance_nonlinear",
    WARNING,
    "The problem is too nonlinear for a single linearisation, but the filter was not allowed to iterate.",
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
    "The filter rejected more measurements than occasional outliers would explain, or it rejected the latest ones.",
    "Look in `residuals.nc` for bad data or a manoeuvre, and check that the stated noise is not too small.",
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
    "A series of measurements was rejected, and a burn that the scenario does not declare would explain it.",
    "Declare it under `objects.NAME.burns`, with a `sigma`.",
)
ORBIT_UNDETERMINED = Code(
    "orbit_undetermined",
    WARNING,
    "The tracking does not determine an object's position in some axes, so there the estimate comes from the prior.",
    "Add a station or a measurement type, or lengthen the arc.",
)
NO_MEASUREMENTS = Code(
    "no_measurements",
    WARNING,
    "An object has no measurements before a span's cut-off, so its prediction comes from its prior alone.",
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
    "A station, crosslink or receiver made no measurements in the simulation.",
    "Check its position, windows and limits, or disable it.",
)
FLEET_ENGINE = Code(
    "fleet_engine",
    NOTE,
    "The scenario is too large for the dense engine, so the fleet engine was used.",
    "Nothing. Note that its datasets are arranged by object and by pair.",
)
ESTIMATE_THINNED = Code(
    "estimate_thinned",
    NOTE,
    "`estimate.nc` stores only some of the epochs, to limit its size.",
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
    "An object was added to a running estimate with a prior from an earlier time. Its correlation with the others is "
    "approximate until it has been tracked.",
    "Give its orbit and prior at the time of joining, or filter all objects together from the start.",
)
RESUME_COVARIANCE_ONLY = Code(
    "resume_covariance_only",
    WARNING,
    "The run that is resumed was covariance-only, so its orbits are nominal ones and not estimates.",
    "Resume from a full run.",
)
FLEET_APPROXIMATE = Code(
    "fleet_approximate",
    WARNING,
    "The fleet engine's approximation may not hold. It samples the shared errors at a grid of times, and that grid "
    "is too coarse to keep the sigmas within 3%. Or its iteration for drag and density did not converge, or some of "
    "its orbits disagree with the dense engine's.",
    "Filter a shorter arc, or check a few of the objects with the dense engine.",
)
OBJECT_LOST = Code(
    "object_lost",
    FATAL,
    "The orbit or the estimate of one object in a fleet cannot be propagated. That object, and any that is linked to "
    "it, has no state, and their measurements are not used.",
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
    "Some times lie outside the table of Earth orientation parameters, so its last values are held.",
    "For real tracking, upgrade `astropy-iers-data`.",
)
EOP_PREDICTED = Code(
    "eop_predicted",
    WARNING,
    "Real tracking lies more than 30 days past the last measured Earth orientation parameters, so predicted ones are "
    "used.",
    "Upgrade `astropy-iers-data`.",
)
SPACE_WEATHER_GAP = Code(
    "space_weather_gap",
    WARNING,
    "The space weather file has no indices for part of the scenario's time.",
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
    "A station has no troposphere model, but its real measurements fit much better with one.",
    'Set `troposphere` to "radio" or "laser", and `refraction` for elevations.',
)
RANGE_CONVENTION = Code(
    "range_convention",
    WARNING,
    "The ranges are twice or half what the orbit predicts.",
    "Set `tracking.two_way` to say whether the file gives half of the round trip or the whole.",
)
RESONANCE_OMITTED = Code(
    "resonance_omitted",
    WARNING,
    "The gravity field leaves out terms that resonate with an orbit. White process noise cannot represent their "
    "effect.",
    "Raise `forces.gravity_degree` and `gravity_order`.",
)
BURN_AFTER_ARC = Code(
    "burn_after_arc",
    WARNING,
    "A burn starts after the last time that is computed, so it has no effect.",
    "Check its time.",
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
    "Several measurements have the same time, tracker, object and type, but different values. All of them are used.",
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
    "A tracking file states a correction that has not been applied to its data, and that odxcorr does not apply.",
    "Apply it to the data beforehand.",
)
INPUT_IGNORED = Code("input_ignored", WARNING, "A key, column or value in a file is not used.", "Check its spelling.")
PRIOR_EXCEEDED = Code(
    "prior_exceeded",
    WARNING,
    "A prior from a file holds at an epoch after `start`. The process noise up to that epoch alone is larger than "
    "the file's covariance.",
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
    "An object's own `prior` or `orbit` is not used, because `joint_prior` replaces it. Or its `prior` is too tight "
    "for an orbit that was fitted to the first measurements.",
    "Nothing, if you meant that. Remove the unused keys to silence the note.",
)
ORBIT_STATE_FAR = Code(
    "orbit_state_far",
    WARNING,
    "An orbit file has no state near the epoch, so a distant one was propagated to it.",
    "Use a file that covers the epoch.",
)
ORBIT_NAME_MISMATCH = Code(
    "orbit_name_mismatch",
    WARNING,
    "An object's orbit file carries the name of another object in the scenario.",
    "Check that the files are not swapped.",
)
ORBIT_LEAVES_FILE = Code(
    "orbit_leaves_file",
    WARNING,
    "The orbit that is propagated from one state of an ephemeris drifts away from the file's other states.",
    "Declare the burn or the force that the file includes, or set `orbit.epoch` to take a state from after the burn.",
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
    "The states of an ephemeris are used as position fixes. The message says what that assumes, and what is left "
    "unused.",
    "Give `gnss` a `bias` with the size and half-life of the ephemeris's errors, or keep only one state for each "
    "revolution.",
)
TLE_DEFAULT_PRIOR = Code(
    "tle_default_prior",
    NOTE,
    "An orbit from a TLE or an OMM has no `prior`, so it gets one that is typical of such element sets.",
    "Give a `prior` if you have a better one. Without tracking, Pc depends on this default.",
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
    "An ephemeris does not give an accurate state or covariance at TCA. TCA lies beyond its last state, next to a "
    "burn that its step does not resolve, or far from any of its covariances.",
    "Ask for an ephemeris that goes on past TCA, with a shorter step and a covariance at each state.",
)
EPHEMERIS_MISMATCH = Code(
    "ephemeris_mismatch",
    WARNING,
    "An ephemeris does not seem to describe the same object as the part of the CDM that it replaces.",
    "Check the file, and whether it belongs to `--primary` or to `--secondary`.",
)
COVARIANCE_FROM_MESSAGE = Code(
    "covariance_from_message",
    WARNING,
    "An ephemeris has no covariance, so the CDM's is used. That covariance belongs to another orbit estimate, and "
    "does not include the errors of any burn.",
    "Give an ephemeris with covariances.",
)
SENSITIVITY_SCALED = Code(
    "sensitivity_scaled",
    WARNING,
    "An object's sensitivity to the density error implied more variance than its whole covariance holds, so the "
    "sensitivity was scaled down.",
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
    "Part of the time that two ephemerides have in common, or of a screening's window, could not be searched for "
    "approaches.",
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
    "A CDM's covariance is a placeholder, and not the result of an orbit determination.",
    "Treat Pc as a rough guide, and look at the maximum Pc.",
)
COVARIANCE_MISSING = Code(
    "covariance_missing",
    WARNING,
    "One object has no covariance, so its position is taken as exact. If neither of two ephemerides has one, there "
    "is no Pc.",
    "Go by the maximum Pc that the warning gives.",
)
COVARIANCE_SCALE_NOT_APPLIED = Code(
    "covariance_scale_not_applied",
    NOTE,
    "A CDM gives a scale factor for its covariance, which odxcorr does not apply.",
    "Scale the covariance yourself if you want it.",
)
COVARIANCE_EQUIVALENT = Code(
    "covariance_equivalent",
    WARNING,
    "The file was exported with `--equivalent`, so its covariances were adjusted to include the cross terms and are "
    "not the objects' own.",
    "Use them only for 2D Pc of this pair at this TCA.",
)
CROSS_TERMS_DROPPED = Code(
    "cross_terms_dropped",
    WARNING,
    "A CDM's cross terms are incomplete or inconsistent, so they are not used.",
    "Bound their effect with `--max-correlation`.",
)
UPDATE_JUMP = Code(
    "update_jump",
    WARNING,
    "Between two CDMs about one conjunction, the miss moved by more than 4 sigmas of the earlier covariance.",
    "Ask whether an object manoeuvred. If neither did, one of the covariances is too small, and its Pc is unreliable.",
)
UPDATE_UNDATED = Code(
    "update_undated",
    NOTE,
    "One of several CDMs about a conjunction has no creation date, so their order is a guess.",
    "Give it a `CREATION_DATE`.",
)
MISS_MISMATCH = Code(
    "miss_mismatch",
    WARNING,
    "The miss distance that a CDM states does not agree with its two states.",
    "Check its frames and units with the originator.",
)
RADIUS_DOUBTFUL = Code(
    "radius_doubtful",
    WARNING,
    "The hard-body radius in a CDM is incomplete, or probably too small.",
    "Give one with `--hbr`.",
)
SCENARIO_ASSUMPTION = Code(
    "scenario_assumption",
    WARNING,
    "A scenario that was made from a CDM has to assume values that the CDM does not give.",
    "Edit the scenario if you know better.",
)
FOREIGN_DATASET = Code(
    "foreign_dataset",
    WARNING,
    "A dataset in the folder belongs to another run, so the report leaves it out.",
    "Give each run a folder of its own.",
)

# The encounter
OTHER_APPROACH = Code(
    "other_approach",
    WARNING,
    "The pair has a riskier approach half an orbit earlier or later. The stated Pc is right, but covers only this "
    "approach.",
    "Assess a window that holds both.",
)
INVALID_2D = Code(
    "invalid_2d",
    WARNING,
    "A number comes from the 2D formula, but its assumptions of straight-line motion and a constant covariance do "
    "not hold.",
    "Use the method `auto`.",
)
METHOD_OUT_OF_RANGE = Code(
    "method_out_of_range",
    WARNING,
    "The Pc method that you chose is not valid for this encounter.",
    "Use the method `auto`.",
)
NO_VALID_METHOD = Code(
    "no_valid_method", WARNING, "No method is known to be valid for this encounter.", "Treat Pc as a rough guide."
)
PC_IMPRECISE = Code(
    "pc_imprecise",
    WARNING,
    "Pc is imprecise, because Monte Carlo found too few collisions or the covariance is too wide for a linear model.",
    "Use more samples, or wait for better orbits.",
)
PC_ZERO = Code("pc_zero", WARNING, "Pc is exactly zero.", "The message says why: check the radius and the covariance.")
TWO_BODY_ONLY = Code(
    "two_body_only",
    WARNING,
    "Pc was computed with two-body motion, but the other forces change it for this encounter.",
    "Use the run's own Pc, by the method `auto`.",
)
NO_CLOSEST_APPROACH = Code(
    "no_closest_approach",
    WARNING,
    "The distance between the objects has no minimum near the stated time, or the given states are not at that "
    "minimum.",
    "Check the time, or assess a window.",
)
TCA_BEFORE_DATA = Code(
    "tca_before_data",
    WARNING,
    "Closest approach comes before a span's last measurement, so the covariance for that span is too large.",
    "Use a longer span.",
)
WINDOW_EMPTY = Code(
    "window_empty",
    NOTE,
    "No pair comes close within the window.",
    "Nothing. If you expected an approach, raise `conjunction.max_miss`.",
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
    "In some runs of `realism` the filter diverged, or could not find a unique orbit.",
    "Run one of those seeds by itself.",
)
INNOVATIONS_ONLY = Code(
    "innovations_only",
    NOTE,
    "`realism` could test only the innovations, because there is no simulated truth or no conjunction. For real "
    "tracking, the note names the keys that innovations cannot test.",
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
    "The solid Earth tides are not modelled, and `fit` has replaced the automatic process noise that allowed for "
    "them. White noise represents so steady a force poorly, so the cross-track sigma may be too small.",
    "Set `forces.solid_tides` and fit again: to true, unless the tracking was simulated without them.",
)
NOTHING_DETERMINED = Code(
    "nothing_determined",
    WARNING,
    "The tracking determines none of the keys that `fit` was asked to fit.",
    "Use more tracking.",
)
STATED_VALUE_DOUBTED = Code(
    "stated_value_doubted",
    WARNING,
    "`fit` could not determine a key and kept your value, but that value lies outside the key's 95% interval.",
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
    "`fit` changed keys that also define the simulated truth, so the fitted scenario would simulate different "
    "tracking.",
    "State the guesses under `[filter]` to keep the truth, or fit the files that `simulate` writes.",
)
BUDGET_RANDOM_ONLY = Code(
    "budget_random_only",
    WARNING,
    "The budget counts only random errors, but the filter's model also has a systematic error.",
    "Use `realism` for the whole error.",
)
FORECAST_LIMITED = Code(
    "forecast_limited",
    WARNING,
    "The forecast depends on an assumption that may not hold. The message says which.",
    "Treat the forecast as a rough guide.",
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
    "The fast model with which `avoid` maps Pc differs from the scenario's own Pc. The smallest burns are corrected "
    "for that, but the rest of the map is not.",
    "Before you choose another burn from the map, confirm it with a run.",
)
NO_CROSS_TERMS = Code(
    "no_cross_terms",
    NOTE,
    "The CDM has no density sensitivities, so `avoid` can size burns only without cross terms.",
    "Nothing. A scenario with both objects' tracking gives cross terms.",
)
FEW_PREDICTIONS = Code(
    "few_predictions",
    WARNING,
    "At one lead time, `hindcast` has too few independent predictions to judge the covariance.",
    "Use a longer arc or a shorter lead time. More cut-offs in the same arc add little.",
)
PREDICTION_SPANS_BURN = Code(
    "prediction_spans_burn",
    WARNING,
    "A declared burn falls within some predictions of `hindcast`, so its statistics leave them out.",
    "Nothing, if enough remain. The dataset's `spans_burn` marks them.",
)
PRIOR_AFTER_CUTOFF = Code(
    "prior_after_cutoff",
    WARNING,
    "An orbit or a prior has an epoch after a cut-off of `hindcast`, so that prediction uses knowledge from its own "
    "future.",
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
    "`hindcast` takes the smoothed orbit as the truth, but that orbit's sigma is more than half of the prediction's, "
    "so the test is weak.",
    "Use a longer lead, or give a reference ephemeris with `--truth`.",
)
TRUTH_FAR = Code(
    "truth_far",
    WARNING,
    "A reference ephemeris differs from most predictions by kilometres, and by more than a hundred sigmas.",
    "Check its object, frame and time scale.",
)

# Screening
ELEMENTS_FAILED = Code(
    "elements_failed",
    WARNING,
    "Some element sets are garbled, or SGP4 fails on them, most often because the object has decayed. Those objects "
    "are screened only for as long as they have an orbit.",
    "Use newer element sets. The diagnostic's `objects` lists those concerned.",
)
OBJECT_REPEATED = Code(
    "object_repeated",
    NOTE,
    "An object appears more than once in the inputs of a screening. The note says which of its orbits is used.",
    "Nothing, unless two objects have been given one number or name.",
)
OBJECT_UNIDENTIFIED = Code(
    "object_unidentified",
    WARNING,
    "An object has neither a catalogue number nor a designator, and follows nearly the same orbit as an element set. "
    "They may be the same object.",
    "Give it its `catalog_number`, or in an ephemeris its OBJECT_ID.",
)
COVARIANCE_UNUSED = Code(
    "covariance_unused",
    NOTE,
    "An OMM has a covariance, but it holds only at the OMM's epoch, and a screening does not propagate it.",
    "Give an ephemeris with covariances, or screen a run whose object starts from this OMM.",
)
SPAN_CHOSEN = Code(
    "span_chosen",
    NOTE,
    "The run has several spans. The screening uses the prediction that includes all the tracking.",
    "Nothing.",
)

# Other
FURTHER_WARNINGS = Code(
    "further_warnings",
    WARNING,
    "A batch has too many warnings to issue one by one.",
    "Read the rest in the result's `diagnostics`.",
)
UNCODED = Code(
    "uncoded", WARNING, "The warning was read from a file that stores its text but no code.", "Read the message."
)

BY_NAME = {code.name: code for code in list(globals().values()) if isinstance(code, Code)}
