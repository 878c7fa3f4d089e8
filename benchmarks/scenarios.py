"""The scenarios that are timed."""

from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

START = np.datetime64("2024-03-01T00:00:00")
SITES = [(78, 15), (65, -148), (38, -76), (20, -156), (-33, -71), (-26, 28), (-29, 115), (36, 140)]
ERRORS = {"range": (5, 10, "m"), "range_rate": (0.01, 0.01, "m/s"), "azimuth": (2e-4, 2e-4, "rad")}  # noise, bias
ERRORS["elevation"] = ERRORS["azimuth"]
FORCES: dict[str, dict[str, Any]] = {
    "J2": {"gravity_degree": 2, "gravity_order": 0, "atmosphere": "none", "third_bodies": []},
    "20x20, exponential drag, Sun, Moon": {"atmosphere": "exponential"},
}


def after(hours: float) -> str:
    return f"{START + np.timedelta64(round(hours * 3600), 's')}Z"


def campaign(forces: dict[str, Any], count: int = 2, hours: float = 36) -> dict[str, Any]:
    """Return low satellites that eight stations track, with constant biases and no process noise."""
    craft: dict[str, Any] = {"mass": "100 kg", "area": "1 m2", "acceleration_noise": "0 m2/s3"}
    craft |= {"prior": {"position": "30 m", "velocity": "3 cm/s"}}
    craft |= {} if forces.get("atmosphere") == "none" else {"drag_error": {"sigma": 0.1}}
    orbit = {"semi_major_axis": "6915 km", "eccentricity": 0.001, "inclination": "97.4 deg"}
    radar = {k: {"noise": f"{n} {unit}", "bias": {"sigma": f"{b} {unit}"}} for k, (n, b, unit) in ERRORS.items()}
    windows = [{"start": after(hour), "duration": "110 s"} for hour in (12, 30)]
    return {
        "start": after(0),
        "forces": forces | {"solar_pressure": False},
        "objects": {
            f"S{k}": craft | {"orbit": orbit | {"ascending_node": f"{30 + 5 * k} deg", "true_anomaly": f"{k * k} deg"}}
            for k in range(count)
        },
        "sensors": {"radar": radar | {"min_elevation": "10 deg"}},
        "stations": {
            f"G{k}": {"sensor": "radar", "latitude": f"{north} deg", "longitude": f"{east} deg"}
            for k, (north, east) in enumerate(SITES)
        },
        "crosslinks": {
            "L": {"objects": ["S0", "S1"], "cadence": "10 s", "range": {"noise": "1 m"}, "windows": windows}
        },
        "tracking": {"stop": after(hours)},
        "output": {"stop": after(hours)},
    }


def with_pc(forces: dict[str, Any]) -> dict[str, Any]:
    """Return the campaign with its second object on a course to meet the first, just after the tracking ends."""
    keys, tca = campaign(forces), after(37)
    first, second = (craft | {"radius": "2 m"} for craft in keys["objects"].values())
    second["orbit"] = {"meets": "S0", "epoch": tca, "plane_angle": "5 deg", "miss": "[1, 5, 0] m"}
    del keys["output"]
    return keys | {"objects": {"S0": first, "S1": second}, "conjunction": {"near": tca, "spans": ["1 h"]}}


def written(keys: dict[str, Any], path: Path) -> Path:
    path.write_text(tomli_w.dumps(keys))
    return path
