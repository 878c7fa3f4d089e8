"""Write the made-up element sets of the example `catalogue`, each fitted to pass one of its satellites."""

from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

import odxcorr
from odxcorr.earth import frames, time

EXAMPLES = Path(__file__).parent.parent / "data" / "examples"
MU = 398_600.8  # km3/s2
OBJECTS = [  # its name, whom it passes and when, the angle between the planes (deg), its height above (m), its speed
    ("LEAD", 0, "12:00", 0, 0, 1),
    ("WING", 1, "12:00", 0, 0, 1),
    ("CUBE 1", 0, "12:41", 110, 2400, 1.004),
    ("CUBE 2", 1, "13:26", -75, -900, 1.008),
    ("UPPER STAGE", 0, "14:12", 150, 180, 1.03),
    ("DEBRIS", 1, "15:47", 60, -3800, 1.012),
    ("DEBRIS", 0, "16:33", -130, 1300, 1.02),
    ("DEBRIS", 0, "17:18", 95, -450, 1.015),
]


def satellite(elements, number, epoch):
    motion, e_cos, e_sin, inclination, node, latitude = elements
    perigee, made = np.arctan2(e_sin, e_cos), Satrec()
    angles = np.array([perigee, inclination, latitude - perigee]) % (2 * np.pi)
    made.sgp4init(WGS72, "i", number, epoch, 1e-4, 0, 0, np.hypot(e_cos, e_sin), *angles, motion, node % (2 * np.pi))
    made.intldesg = f"25{number % 1000 + 900}A"
    return made


def fitted(state, instant, number):
    """Return the two lines whose orbit has this GCRF state at their epoch."""
    position, velocity = np.split(frames.gcrf_matrix("TEME", instant).T @ state / 1e3, 2)
    day, fraction = time.julian_date(time.to_utc(instant).astype(np.int64))
    epoch, normal = day - 2_433_281.5 + fraction, np.cross(position, velocity)
    inclination, node = np.arccos(normal[2] / np.linalg.norm(normal)), np.arctan2(normal[0], -normal[1])
    latitude = np.arctan2(position[2] / np.sin(inclination), position[:2] @ [np.cos(node), np.sin(node)])
    guess = [60 * np.sqrt(MU / np.linalg.norm(position) ** 3), 1e-3, 1e-3, inclination, node, latitude]

    def misfit(elements):
        _, r, v = satellite(elements, number, epoch).sgp4_tsince(0.0)
        return np.concatenate([r - position, 1e3 * (v - velocity)])

    return export_tle(satellite(least_squares(misfit, guess, x_scale="jac").x, number, epoch))


if __name__ == "__main__":
    result, lines = odxcorr.run(EXAMPLES / "catalogue.toml"), []
    for number, (name, passed, clock_time, angle, height, speed) in enumerate(OBJECTS, 90001):
        when = f"2025-06-11T{clock_time}:00"
        position, velocity = result.covariance_at(when).state.values[0, 6 * passed : 6 * passed + 6].reshape(2, 3)
        up = position / np.linalg.norm(position)
        turned = Rotation.from_rotvec(np.radians(angle) * up).apply(velocity)
        lag = 0 if angle == 0 else (-1) ** number * 0.05  # s, so that a burn either way worsens some approach
        state, instant = np.concatenate([position + height * up, speed * turned]), time.parse_time(when)
        lines += [name, *fitted(state, instant + round(lag * time.SECOND), number)]
    (EXAMPLES / "catalogue" / "catalogue.tle").write_text("\n".join(lines) + "\n")
