"""The terms that pages define, for a reader who is no specialist."""

TERMS = {
    "Pc": "The probability of collision: the chance that the two objects touch, given how well their orbits are known.",
    "cross terms": (
        "The part of the uncertainty that two orbits share, because the same stations track them or the same "
        "atmosphere slows them. The usual practice leaves it out, as if the two orbits' errors were independent."
    ),
    "span": "How far ahead the prediction reaches: the time from the last tracking data to the closest approach.",
    "TCA": "The time of closest approach.",
    "miss": "The predicted distance between the two objects' centres at their closest approach.",
    "sigma": (
        "One standard deviation, the typical size of an error. The relative sigma is that of one object's position "
        "as seen from the other."
    ),
    "correlation": (
        "How closely the two objects' position errors go together, from 0 (independent) to 1 (one tells the other "
        "exactly). Errors that move both objects alike do not change the distance between them."
    ),
    "covariance": "The stated uncertainty of an estimate: the sigmas of its errors, and how they go together.",
    "covariance-only": (
        "An analysis that draws no random errors. It gives the uncertainty that the tracking would leave, and the "
        "Pc of the nominal miss."
    ),
    "threshold": "The Pc above which an operator would act.",
    "hard body": "The sphere around both objects together. They collide if their centres come within its radius.",
    "encounter plane": "The plane at right angles to the relative velocity, in which a fast encounter is a hit or not.",
    "dilution": (
        "The uncertainty is so large beside the miss that it spreads the probability thin. A low Pc then shows poor "
        "knowledge rather than safety, and better tracking could raise it."
    ),
    "bounds": "The lowest and the highest Pc that the unknown cross terms could give.",
    "slow encounter": (
        "An approach so slow that the objects stay close for much of an orbit. Its risk builds up over time, and may "
        "peak well away from the TCA."
    ),
    "window": "The stretch of time over which the risk of collision is added up.",
    "CDM": "A conjunction data message, the standard warning of one close approach.",
    "RTN": (
        "An object's own axes: radial (up), transverse (in-track, along the motion) and normal (cross-track, out of "
        "the orbit's plane)."
    ),
    "pass": "One stretch of time in which a station sees and tracks an object.",
    "crosslink": "A measurement from one satellite to another.",
    "bias": "An error of a tracker that persists from one measurement to the next, and so does not average out.",
    "residual": "A measurement minus the value that the filter predicted for it, also called the innovation.",
    "realism": "A covariance is realistic if the true errors are as large as it says, neither larger nor smaller.",
    "chi-square": "The squared error in units of its stated sigma. Its mean shows whether that sigma is realistic.",
    "smoother": "A second pass over the data, which improves each past estimate with the measurements that came later.",
    "hindcast": "A test of predictions on the past: predict from the data up to a cut-off, and compare with the truth.",
    "lead": "The time from a hindcast's last data to the moment that it predicts.",
    "delta-v": "The change of velocity that a burn gives, and so a measure of the fuel that it costs.",
    "maximum Pc": "The highest Pc that any size of the uncertainty could give for this miss.",
}
