"""Orbit files as other programs write them. Each writer takes seconds from EPOCH, states and covariances, in SI."""

import datetime
import json

import numpy as np

EPOCH = datetime.datetime(2025, 3, 10)
LOWER, UPPER = np.tril_indices(6), np.triu_indices(6)
ELEMENTS = {
    "OBJECT_NAME": "HERON",
    "OBJECT_ID": "2025-999A",
    "EPOCH": "2025-03-10T00:00:00.000000",
    "MEAN_MOTION": 15.1,
    "ECCENTRICITY": 0.001,
    "INCLINATION": 53.0,
    "RA_OF_ASC_NODE": 40.0,
    "ARG_OF_PERICENTER": 90.0,
    "MEAN_ANOMALY": 10.0,
    "NORAD_CAT_ID": 100123,
    "BSTAR": 1e-4,
}
TLE = [
    "1 A0123U 25999A   25069.00000000  .00000000  00000-0  10000-3 0  9996",
    "2 A0123  53.0000  40.0000 0010000  90.0000  10.0000 15.10000000    19",
]


def when(seconds):
    return EPOCH + datetime.timedelta(seconds=float(seconds))


def words(values, gap=" "):
    return gap.join(f"{value:.16e}" for value in values)


def circle(seconds, radius=7e6):
    """Return the states of a circular two-body orbit, inclined by 53 degrees."""
    rate = np.sqrt(3.986004415e14 / radius**3)
    angle, axes = rate * np.asarray(seconds, float), np.array([[1, 0, 0], [0, 0.6, 0.8]])
    cos, sin = np.cos(angle), np.sin(angle)
    return radius * np.hstack([np.column_stack([cos, sin]) @ axes, rate * np.column_stack([-sin, cos]) @ axes])


def itc(seconds, states, covariances):
    lines = ["created:2025-03-10 00:10:00 UTC", "ephemeris_start: step_size:60", "ephemeris_source:blend", "UVW"]
    for t, state, matrix in zip(seconds, states, covariances, strict=True):
        lines += [f"{when(t):%Y%j%H%M%S.%f} {words(state / 1e3)}", *map(words, matrix[LOWER].reshape(3, 7) / 1e6)]
    return "\n".join(lines)


def stk(seconds, states, covariances, keys="CoordinateSystem ICRF"):
    lines = ["stk.v.11.0", "BEGIN Ephemeris", 'scenarioepoch "9 Mar 2025 00:00:00.000"', keys]
    lines += ["DistanceUnit Kilometers", "CovarianceFormat UpperTriangular", "EphemerisTimePosVel"]
    lines += [words([t + 86400, *state / 1e3]) for t, state in zip(seconds, states, strict=True)]
    lines += ["CovarianceTimePosVel"]
    for t, matrix in zip(seconds, covariances, strict=True):
        lines += [str(t + 86400), *map(words, matrix[UPPER].reshape(3, 7) / 1e6)]
    return "\n".join([*lines, "END Ephemeris"])


def _ocm_blocks(seconds, states, covariances):
    meta = [("OBJECT_NAME", "HERON"), ("EPOCH_TZERO", EPOCH.isoformat())]
    trajectory = [("", words([t, *state / 1e3])) for t, state in zip(seconds, states, strict=True)]
    matrices = [
        ("", f"{when(t).isoformat()} {words(m[LOWER] / 1e6)}") for t, m in zip(seconds, covariances, strict=True)
    ]
    return {"META": meta, "TRAJ": trajectory, "COV": [("COV_REF_FRAME", "RTN"), *matrices]}


def ocm(*content):
    lines = ["CCSDS_OCM_VERS = 3.0"]
    for name, entries in _ocm_blocks(*content).items():
        lines += [f"{name}_START", *(f"{key} = {text}" if key else text for key, text in entries), f"{name}_STOP"]
    return "\n".join(lines) + "\n"


def ocm_xml(*content):
    lines = ['<ocm id="CCSDS_OCM_VERS" version="3.0"><body><segment>']
    for name, entries in _ocm_blocks(*content).items():
        tag = "metadata" if name == "META" else name.lower()
        inner = [f"<{key or tag + 'Line'}>{text}</{key or tag + 'Line'}>" for key, text in entries]
        lines += [f"<{tag}>", *inner, f"</{tag}>"]
    return "\n".join([*lines, "</segment></body></ocm>"])


def sp3(seconds, states, covariances=None, system="UTC", codes=("L52",), velocities=True):
    lines = [
        f"#dV2025  3 10  0  0  0.00000000 {len(seconds):7} ORBIT IGS20 FIT  ANY",
        "## 2357",
        f"%c L  cc {system} ccc",
    ]
    for t, state in zip(seconds, states, strict=True):
        lines.append(f"*  {when(t):%Y %m %d %H %M %S.%f}00")
        for code in codes:
            lines.append(f"P{code}" + "".join(f"{x:14.6f}" for x in [*state[:3] / 1e3, 999999.999999]))
            lines += [f"V{code}" + "".join(f"{x:14.6f}" for x in state[3:] * 10)] * velocities
    return "\n".join([*lines, "EOF"])


def table(seconds, states, covariances=None, title="# REF_FRAME = GCRF\n"):
    header = ",".join(["time", "x", "y", "z", "vx", "vy", "vz"][: 1 + states.shape[1]])
    rows = [f"{when(t).isoformat()},{words(state, ',')}" for t, state in zip(seconds, states, strict=True)]
    return title + "\n".join([header, *rows]) + "\n"


def omm_kvn(records):
    return "".join("CCSDS_OMM_VERS = 2.0\n" + "".join(f"{k} = {v}\n" for k, v in each.items()) for each in records)


def omm_xml(records):
    bodies = ["\n".join(f"<{k}>{v}</{k}>" for k, v in each.items()) for each in records]
    return "<ndm>" + "".join(f'<omm id="CCSDS_OMM_VERS" version="2.0">{body}</omm>' for body in bodies) + "</ndm>"


def omm_csv(records):
    return "\n".join([",".join(records[0]), *(",".join(map(str, each.values())) for each in records)])


STATE_WRITERS = [itc, stk, ocm, ocm_xml, sp3, table]
OMM_WRITERS = [omm_kvn, omm_xml, omm_csv, json.dumps]
