"""Whether a scenario fits the dense engine, which holds the covariance of the whole joint state."""

from odxcorr import limits
from odxcorr.scenario.run_config import RunConfig
from odxcorr.tracking.measurements.base import Platform
from odxcorr.tracking.visibility import sample_count


def beyond_dense(config: RunConfig) -> tuple[tuple[str, ...], str] | None:
    """Return the scenario's key and the cause if it is too large for the dense engine, and None if it fits.

    How much a simulated station or crosslink will see is not known beforehand, so only its chances are counted.
    """
    system = config.system
    if (objects := len(system.objects)) > limits.OBJECTS:
        return ("objects",), f"there are {objects} objects, and the dense engine's limit is {limits.OBJECTS}"
    if (states := system.layout.size) > limits.STATES:
        return ("objects",), f"the joint state has {states} entries, and the dense engine's limit is {limits.STATES}"
    key: tuple[str, ...]
    if config.measurements is not None:
        key, measurements = ("tracking", "files"), float(len(config.measurements))
    else:
        active = [(t, sample_count(t, config.tracking_stop)) for t in config.true_system.trackers if t.enabled]
        if (chances := sum(samples * len(tracker.targets) for tracker, samples in active)) > limits.TRACKING_CHANCES:
            cause = f"the trackers' cadences give {chances:.3g} chances to measure, and the dense engine's limit"
            return ("tracking",), f"{cause} on a simulation's size is {limits.TRACKING_CHANCES:.3g}"
        receivers = [(tracker, samples) for tracker, samples in active if tracker.platform is Platform.RECEIVER]
        key, measurements = ("tracking",), sum(samples * len(tracker.channels) for tracker, samples in receivers)
    if measurements > limits.MEASUREMENTS:
        return key, f"there are more than the limit of {limits.MEASUREMENTS} measurements for the dense engine"
    return None


def require_dense(config: RunConfig, work: str) -> None:
    """Raise an `InputError` if the scenario is too large for the dense engine, which `work`, such as "a fit", needs."""
    if reason := beyond_dense(config):
        key, cause = reason
        advice = "Use fewer objects or less tracking. Only `run` has the fleet engine, which takes more"
        raise config.origin.error(key, f"{cause}; {work} needs that engine. {advice}")
