"""The cheapest method that is valid: exact2d, else curved3d, else Monte Carlo."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats
from odxcorr.conjunction import other_node
from odxcorr.conjunction.encounter import FAST, MIN_RADIUS, Encounters
from odxcorr.conjunction.encounter_segment import EncounterSegment
from odxcorr.conjunction.methods import curved3d, montecarlo
from odxcorr.conjunction.methods.base import MonteCarloOptions, refuse
from odxcorr.conjunction.pc2d_integral import disc_probability
from odxcorr.conjunction.rate_integral import RateIntegral
from odxcorr.conjunction.single_pass import single_pass_pc
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.equinoctial import Pair, make_pair

AGREEMENT = 0.05  # 2D holds if it is this near to the next method
_UNDERFLOW = 1e-290  # two probabilities below this agree
_CLEAR_AGREEMENT = 0.04  # with Pc of a single pass, which leaves room for that one's own error
_REMOTE = 1e-30  # in a long window, a Pc below this is not worth the whole 3D integral
_AGREES = "curved3d agrees with it"
_BENDS = "the uncertainty bends along the orbit"
_HARMLESS = 1e-7  # an approach half an orbit away with a Pc below this is not worth a word
_OTHER_BY_PREDICTION = codes.OTHER_APPROACH(
    "The approach half an orbit away is the riskier one, and is not included. Assess a window that holds both, "
    "by setting `conjunction.start` and `conjunction.stop`."
)
_OTHER_BY_J2 = codes.OTHER_APPROACH(
    "The approach half an orbit away may be the riskier one, judging by J2 alone, and is not included. Assess its "
    "own message, or a scenario with a window: `conjunction.start` and `conjunction.stop`."
)
_NONE_VALID = "No method is known to be valid here"
_NOT_ORBITS = codes.NO_VALID_METHOD(
    f"{_NONE_VALID}: the states are not two elliptic orbits about the Earth, so 2D cannot be checked."
)


@dataclass(frozen=True)
class MethodChoice:
    """The method that holds for one case, and its Pc."""

    pc: float
    method: str
    valid_2d: bool
    reason: str  # why the 2D formula holds or fails
    interval: tuple[float, float] = (np.nan, np.nan)  # Monte Carlo's, at 95%
    warnings: list[Diagnostic] = field(default_factory=list)
    full_dynamics: bool = False  # Pc comes from the filter's prediction, and not from two-body motion


def choose_methods(encounters: Encounters, options: MonteCarloOptions) -> list[MethodChoice]:
    """Return each case's choice. Only the cases that are not plainly short cost more than the 2D formula."""
    pc_2d = disc_probability(*encounters.plane, encounters.radius)
    short = _is_plainly_short(encounters)
    cause = "the relative speed is zero, and the states are not two elliptic orbits."
    refuse(~encounters.in_orbit & np.isnan(pc_2d), cause)
    choices = [
        MethodChoice(pc, "exact2d", True, "the encounter is short and straight")
        if in_orbit
        else MethodChoice(pc, "exact2d", False, "only 2D can be computed", warnings=[_NOT_ORBITS])
        for pc, in_orbit in zip(pc_2d.tolist(), encounters.in_orbit, strict=True)
    ]
    rows = np.flatnonzero(encounters.in_orbit & ~short)
    if rows.size:
        for k, choice in zip(rows, _compare_all(encounters.select(rows), pc_2d[rows], options), strict=True):
            choices[k] = choice
    return choices


def _is_plainly_short(encounters: Encounters) -> Bools:
    """Return where 2D holds beyond doubt: all that it neglects moves the miss by too little to change Pc by 2%.

    It neglects the curvature of an in-track error, the velocity errors, and the gravity gradient. Each is bounded for
    an error two sigmas larger than the one that gives a collision.
    """
    plane, root, relative = encounters.plane, encounters.root, encounters.relative_state
    speed = np.linalg.norm(relative[:, 3:], axis=1)
    position_sigma = np.linalg.norm(root[:, :3], axis=(1, 2)) + np.linalg.norm(root[:, 6:9], axis=(1, 2))
    velocity_sigma = np.linalg.norm(encounters.relative_root[:, 3:], axis=(1, 2))
    orbit_radius = np.linalg.norm(encounters.states[:, 0, :3], axis=1)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        sigmas = 2 + np.hypot(plane.miss_major / plane.sigma_major, plane.miss_minor / plane.sigma_minor)
        extent = sigmas * position_sigma + encounters.radius + np.linalg.norm(relative[:, :3], axis=1)
        duration = extent / speed
        by_curvature = (sigmas * position_sigma) ** 2 / orbit_radius
        by_velocity = sigmas * velocity_sigma * duration
        by_gravity = encounters.mu / orbit_radius**3 * extent * duration**2
        straight = sigmas * (by_curvature + by_velocity + by_gravity) < 0.02 * plane.sigma_minor
        # Like periods can meet again at the other node.
        unlike_periods = np.abs(encounters.periods[:, 0] / encounters.periods[:, 1] - 1) > 0.01
    return straight & (speed > FAST) & unlike_periods & np.isnan(encounters.window)


def _agree(pc: float, reference: float, tolerance: float = AGREEMENT) -> bool:
    return abs(pc - reference) <= tolerance * reference or (pc < _UNDERFLOW and reference < _UNDERFLOW)


def _compare_all(encounters: Encounters, pc_2d: Floats, options: MonteCarloOptions) -> Iterator[MethodChoice]:
    """Yield each case's choice. Most fast ones are a single pass, which settles them without the 3D integral."""
    pairs = make_pair(encounters.states, encounters.root, encounters.mu)
    radius, periods = np.maximum(encounters.radius, MIN_RADIUS), encounters.periods.min(axis=1)
    # The other node is another approach, and is judged apart.
    one_node = np.isnan(encounters.window) & (np.linalg.norm(encounters.relative_state[:, 3:], axis=1) > FAST)
    pc_pass = np.full(len(encounters), np.nan)
    if one_node.any():
        fast = Pair(pairs.elements[one_node], pairs.axes[one_node], pairs.root[one_node], pairs.mu)
        pc_pass[one_node] = single_pass_pc(fast, radius[one_node], other_node.NEAREST * periods[one_node])
    in_window = encounters.in_window
    for k, (pc, estimate) in enumerate(zip(pc_2d.tolist(), pc_pass.tolist(), strict=True)):
        remote = in_window and estimate < _REMOTE
        agrees = not np.isnan(estimate) and _agree(pc, estimate, AGREEMENT if remote else _CLEAR_AGREEMENT)
        if agrees and in_window:
            yield MethodChoice(pc, "exact2d", True, _AGREES)
        elif remote and not _lacks_velocity(encounters.root[k]):
            yield MethodChoice(estimate, "curved3d", False, f"2D gives {pc:.3g}, but {_BENDS}")
        else:
            case = encounters.select(slice(k, k + 1))
            pair = Pair(pairs.elements[k], pairs.axes[k], pairs.root[k], pairs.mu)
            if agrees:
                remark, warnings = _other_node_remark(case, pair, estimate)
                yield MethodChoice(pc, "exact2d", True, _AGREES + remark, warnings=warnings)
            else:
                yield _compare_methods(case, pair, bool(one_node[k]), pc, options)


def _compare_methods(
    case: Encounters, pair: Pair, one_node: bool, pc_2d: float, options: MonteCarloOptions
) -> MethodChoice:
    """Hold one case's 2D Pc against curved3d, and that against Monte Carlo where it is in doubt."""
    radius = max(float(case.radius[0]), MIN_RADIUS)
    window = float(case.periods.min() / 2 if np.isnan(case.window[0]) else case.window[0])
    if one_node:
        window *= 2 * other_node.NEAREST
    elif case.segments and (choice := _along_prediction(case.segments[0], pair, pc_2d)):
        return choice
    integral = curved3d.two_body_integral(pair, radius, -window, window)
    pc_3d = min(integral.total, 1.0)
    caveat = curved3d.caveat(pair, integral)
    remark, warnings = _other_node_remark(case, pair, pc_3d) if one_node and not case.in_window else ("", [])
    if _agree(pc_2d, pc_3d) and not caveat:
        return MethodChoice(pc_2d, "exact2d", True, _AGREES + remark, warnings=warnings)
    if np.isnan(pc_2d):
        reason = "the relative speed is zero"
    elif _lacks_velocity(case.root[0]):
        cause = (
            f"2D may not hold, and the others need a velocity covariance. With that zero, curved3d gives {pc_3d:.3g}"
        )
        warnings.append(codes.NO_VALID_METHOD(f"{_NONE_VALID}: {cause}."))
        return MethodChoice(pc_2d, "exact2d", False, "there is no velocity covariance", warnings=warnings)
    else:
        reason = f"2D gives {pc_2d:.3g}, but {_why_2d_fails(case, integral)}{remark}"
    if not caveat:
        return MethodChoice(pc_3d, "curved3d", False, reason, warnings=warnings)
    sampled = montecarlo.estimate(pair, radius, window, options, integral)
    if sampled.warnings:
        cause = f"{caveat}, and curved3d gives {pc_3d:.3g}. {' '.join(sampled.warnings)}"
        warnings.append(codes.NO_VALID_METHOD(f"{_NONE_VALID}: {cause}"))
    elif _agree(pc_2d, sampled.pc):
        return MethodChoice(pc_2d, "exact2d", True, "Monte Carlo agrees with it", warnings=warnings)
    if sampled.pc == 0 or (not sampled.warnings and abs(pc_3d / sampled.pc - 1) < 0.02):
        return MethodChoice(pc_3d, "curved3d", False, reason, warnings=warnings)
    reason = f"{reason}; curved3d gives {pc_3d:.3g}, but {caveat}"
    return MethodChoice(sampled.pc, "montecarlo", False, reason, sampled.interval, warnings)


def _along_prediction(segment: EncounterSegment, pair: Pair, pc_2d: float) -> MethodChoice | None:
    """Judge a slow encounter along the filter's prediction. Return None if two-body motion serves as well."""
    integral = segment.rate_integral()
    pc = min(integral.total, 1.0)
    if segment.in_window:
        if _agree(pc_2d, pc):
            return MethodChoice(pc_2d, "exact2d", True, "the rate along the prediction agrees with it")
        cause = "the encounter is slow"
        # A window's bounds allow for repeated collisions, so only a failed linearisation is a caveat there.
        caveat = curved3d.caveat(pair, integral) if integral.unconverged > 0.01 * integral.total else ""
    else:
        first, last = segment.first - segment.tca, segment.last - segment.tca
        two_body = curved3d.two_body_integral(pair, segment.radius, first, last).total
        if _agree(two_body, integral.total):
            return None
        cause = f"two-body motion gives {min(two_body, 1.0):.3g}"
        caveat = curved3d.caveat(pair, integral)
    warnings = [codes.PC_IMPRECISE(f"This Pc may be off: {caveat}.")] if caveat else []
    reason = f"{cause}, so the rate is taken along the filter's prediction"
    return MethodChoice(pc, "curved3d", False, reason, warnings=warnings, full_dynamics=True)


def _lacks_velocity(root: Floats) -> bool:
    """Tell whether either object has a position covariance, but none of its velocity."""
    return any(object_root[:3].any() and not object_root[3:].any() for object_root in np.split(root, 2))


def _why_2d_fails(case: Encounters, integral: RateIntegral) -> str:
    if case.window[0] * np.linalg.norm(case.relative_state[0, 3:]) < 5 * case.ellipsoid[0, 0]:
        return "the window is too short to hold the whole encounter"
    if integral.initial_overlap > integral.counts.sum():
        return "the objects may overlap from the start"
    if integral.counts.sum() > integral.initial_overlap:
        early, median, late = integral.quantiles(np.array([0.05, 0.5, 0.95]))
        if late - early > 0.01 * case.periods.min():
            return f"the encounter is slow: its risk is spread over {late - early:.0f} s"
        if abs(median) > 0.01 * case.periods.min():
            return f"the risk lies {abs(median):.0f} s {'after' if median > 0 else 'before'} closest approach"
    return _BENDS


def _other_node_remark(case: Encounters, pair: Pair, pc: float) -> tuple[str, list[Diagnostic]]:
    """Return a remark on the approaches half an orbit away if they count, and a warning if they are the riskier."""
    other_pc = other_node.other_node_pc(case, pair)
    if not other_pc > max(AGREEMENT * pc, _HARMLESS):
        return "", []
    remark = f"; the objects also pass close half an orbit away, with a Pc of about {other_pc:.1g}"
    if other_pc <= pc:
        return remark, []
    return remark, [_OTHER_BY_PREDICTION if case.segments else _OTHER_BY_J2]
