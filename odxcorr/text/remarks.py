"""A warning as a page shows it: what is in doubt, what that means for the answer, and apart from these the remedy."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from odxcorr import codes
from odxcorr.diagnostics import NOTE, Diagnostic

# What a kind of warning means for the answer. A kind whose messages all say so themselves is not here.
_EFFECTS = {
    "No Pc is given for that object, since its orbit cannot be trusted.": (
        codes.FILTER_DIVERGED,
        codes.ORBIT_AMBIGUOUS,
        codes.OBJECT_LOST,
    ),
    "The true uncertainty may be larger than stated, and Pc may be off in either direction.": (
        codes.COVARIANCE_NONLINEAR,
        codes.INNOVATIONS_TOO_LARGE,
        codes.SMOOTHER_INCONSISTENT,
        codes.MEASUREMENTS_REJECTED,
        codes.DATA_DEGRADED,
        codes.EPHEMERIS_COARSE,
    ),
    "The orbit may be further off than its sigmas say, and so may the miss and Pc.": (
        codes.MANOEUVRE_SUSPECTED,
        codes.MANOEUVRE_NOT_APPLIED,
        codes.TROPOSPHERE_MISSING,
        codes.RANGE_CONVENTION,
        codes.CORRECTION_NOT_APPLIED,
        codes.SPACE_WEATHER_GAP,
        codes.DENSITY_EXTRAPOLATED,
        codes.ORBIT_STATE_FAR,
        codes.VELOCITY_ROUGH,
    ),
    "The sigmas, and any Pc that comes from them, are only a guide.": (
        codes.COVARIANCE_INDEFINITE,
        codes.COVARIANCE_DEFAULT,
        codes.COVARIANCE_FROM_MESSAGE,
        codes.CORRELATION_APPROXIMATED,
        codes.RESONANCE_OMITTED,
        codes.PRIOR_EXCEEDED,
    ),
    "The answer then rests on what was assumed beforehand, and not on measurements.": (
        codes.ORBIT_UNDETERMINED,
        codes.NO_MEASUREMENTS,
    ),
    "The answer rests on the remaining data.": (
        codes.TRACKER_IDLE,
        codes.TRACKER_REJECTED,
        codes.MEASUREMENTS_SKIPPED,
        codes.STATES_MISSING,
    ),
    "If that is a mix-up, the answer is about the wrong orbit.": (
        codes.ORBIT_NAME_MISMATCH,
        codes.EPHEMERIS_MISMATCH,
        codes.MISS_MISMATCH,
        codes.FRAME_ASSUMED,
    ),
    "Take this Pc as a rough guide.": (
        codes.INVALID_2D,
        codes.METHOD_OUT_OF_RANGE,
        codes.NO_VALID_METHOD,
        codes.PC_IMPRECISE,
        codes.TWO_BODY_ONLY,
        codes.TCA_BEFORE_DATA,
    ),
    "The whole risk to this pair may be higher than the Pc shown.": (codes.OTHER_APPROACH, codes.NO_CLOSEST_APPROACH),
    "If the objects are larger, so is Pc.": (codes.RADIUS_DOUBTFUL,),
    "The two orbits' errors are then taken as independent, which can put Pc too high or too low.": (
        codes.CROSS_TERMS_DROPPED,
    ),
    "Pc with cross terms is less certain than Pc without.": (codes.SENSITIVITY_SCALED,),
    "An approach at a time that is not covered would be missed.": (codes.EPHEMERIS_GAP,),
    "The miss is then the nominal one, and not what the tracking shows.": (
        codes.PRIORS_ONLY,
        codes.RESUME_COVARIANCE_ONLY,
    ),
}
_EFFECT_OF = {code.name: effect for effect, kinds in _EFFECTS.items() for code in kinds}

# By convention a message gives its remedy last, as an order.
_ORDERS = (
    "Add|Ask|Assess|Check|Declare|Filter|Fit|Free|Give|Mend|Name|Narrow|Raise|Remove|Run|Set|Should|Upgrade|Use|To \\w+"
)
_REMEDY = re.compile(rf"(?<=[.?]) ((?:{_ORDERS})\b.*?[.?])( \([^()]*\))?$")  # the place may follow, in brackets


class Remark(NamedTuple):
    finding: str
    effect: str
    remedy: str
    is_note: bool


def remarks(lines: Iterable[str], diagnostics: Iterable[Diagnostic]) -> list[Remark]:
    """Return each line once, in parts. `diagnostics` give the lines their kinds, and each effect is said only once."""
    by_message, effects = {diagnostic.message: diagnostic for diagnostic in diagnostics}, dict(_EFFECT_OF)
    shown = []
    for line in dict.fromkeys(lines):
        known = by_message.get(line)
        is_note = known is not None and known.severity == NOTE
        effect = effects.pop(known.code, "") if known and not is_note else ""
        match = _REMEDY.search(line)
        finding, remedy = (line[: match.start()] + (match[2] or ""), match[1]) if match else (line, "")
        shown.append(Remark(finding, effect, remedy, is_note))
    return shown
