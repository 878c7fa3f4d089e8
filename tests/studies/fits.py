"""Small scenarios for the tests of `fit`."""

from tests.studies.hindcasts import pair

LINK = {
    "objects": ["A", "B"],
    "cadence": "10 min",
    "range": {"noise": "5 cm", "bias": {"sigma": "1 m", "half_life": "2 h"}},
}
CLOSE = {"objects.B.orbit": {"semi_major_axis": "6790 km", "inclination": "87 deg", "true_anomaly": "1 deg"}}
_SITES = {"North": (78, 15), "South": (-72, 2), "Alaska": (65, -147), "Cape": (-53, -70)}


def radars(hours, overrides=None, **bias):
    """Return the pair without its fixes, tracked by four radars of one kind."""
    sensor = {
        "cadence": "90 s",
        "range": {"noise": "5 m", "bias": {"sigma": "10 m", **bias}},
        "azimuth": {"noise": "0.01 deg"},
        "elevation": {"noise": "0.01 deg"},
    }
    stations = {
        name: {"sensor": "radar", "latitude": f"{north} deg", "longitude": f"{east} deg"}
        for name, (north, east) in _SITES.items()
    }
    keys = {"objects.A.gnss": None, "objects.B.gnss": None, "sensors": {"radar": sensor}, "stations": stations}
    return pair(hours, keys).replace(overrides or {})


def assuming(keys):
    """Return overrides that mislead the filter, and leave the simulation's truth as it is."""
    return {f"filter.{key}": value for key, value in keys.items()}
