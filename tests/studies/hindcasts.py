"""Small scenarios for the tests of `hindcast`."""

import numpy as np

import odxcorr

START = np.datetime64("2024-03-10T00:00:00")
QUIET = {"gravity_degree": 2, "third_bodies": [], "solar_pressure": False}


def at(hours):
    return START + np.rint(np.multiply(hours, 3600)).astype("timedelta64[s]")


def pair(hours, overrides=None, names="AB"):
    """Return low satellites with fixes every 20 minutes, whose errors come mostly from the air that they share."""
    objects = {
        name: {
            "mass": "200 kg",
            "area": "2 m2",
            "drag_error": {"sigma": 0.04, "half_life": "6 h"},
            "acceleration_noise": "1e-12 m2/s3",
            "gnss": {"noise": "1 m", "cadence": "20 min"},
            "prior": {"position": "10 m", "velocity": "1 cm/s"},
            "orbit": {"semi_major_axis": f"{6790 + 4 * k} km", "inclination": f"{87 - 9 * k} deg"},
        }
        for k, name in enumerate(names)
    }
    forces = QUIET | {"atmosphere": "exponential", "density_error": {"sigma": 0.2, "half_life": "3 h"}}
    tracking = {"stop": f"{at(hours)}Z"}
    return odxcorr.load_scenario(
        {"start": f"{START}Z", "forces": forces, "objects": objects, "tracking": tracking}, overrides
    )


def as_real(scenario, folder):
    """Return the scenario with its simulated tracking as files, so that its truth is unknown."""
    odxcorr.simulate(scenario, folder)
    return odxcorr.load_scenario(folder / "scenario.toml")


def write_weather(path, changed_from=None, skipped=()):
    """Write indices for 40 days about the start. Those not yet known `changed_from` hours after it are others."""
    lines = ["DATE,F10.7_OBS,F10.7_OBS_CENTER81,AP_AVG," + ",".join(f"AP{k}" for k in range(1, 9))]
    random, change = np.random.default_rng(5), np.inf if changed_from is None else changed_from
    for day in range(-30, 10):
        ap = random.integers(2, 40, 8) + 100 * (24 * day + 3 * np.arange(1, 9) > change)
        flux = random.uniform(140, 170) + 50 * (24 * (day + 1) > change)
        centred = 155 + 10 * (changed_from is not None)  # it looks 40 days ahead
        if day not in skipped:
            lines.append(f"{str(at(24 * day))[:10]},{flux:.1f},{centred},{ap.mean():.0f}," + ",".join(map(str, ap)))
    path.write_text("\n".join(lines) + "\n")
    return str(path)


def write_states(path, times, states, header="time,x,y,z,vx,vy,vz"):
    rows = (f"{time}," + ",".join(map(repr, state)) for time, state in zip(times, states.tolist(), strict=True))
    path.write_text("\n".join([header, *rows]) + "\n")
    return path
