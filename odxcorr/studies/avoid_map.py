"""Pc over a burn's time and size, and the smallest burns, by the cheapest model that agrees with the scenario's method.

The scan takes 2D Pc where that holds. Else it takes the estimate at the peak, and refines the smallest burns by the
curved 3D integral; or, if that estimate is poor too, the integral throughout. The least and the greatest of the
smallest burns are then flown through the full dynamics. If either is off, all are found again that way.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.progress import Progress
from odxcorr.conjunction import other_node
from odxcorr.conjunction.encounter import FAST, Encounters
from odxcorr.conjunction.methods import auto, curved3d
from odxcorr.conjunction.methods.registry import SHORT_ENCOUNTER
from odxcorr.conjunction.pc2d_integral import disc_probability
from odxcorr.conjunction.peak_plane import pc_at_peak
from odxcorr.datasets.avoidance import BurnMap
from odxcorr.studies.avoid_branch import Branch
from odxcorr.studies.avoid_scan import BurnScan
from odxcorr.studies.avoid_search import SizeSearch, refined

LARGEST_BURN = 10.0  # m/s: the search ends here, unless the sizes are given
_PC_TOLERANCE = {"exact2d": 0.01, "peak": 0.15}  # within which each stands in for the scenario's method on the map
_NEGLIGIBLE = 1e-15
_SIZES, _FEW_SIZES = 20, 6  # of each sign, if they are left to us: as a rule, and in a coarse map
_SIZE_TOLERANCE = 0.015  # by which the scan's smallest burn may differ from that of the full dynamics


def map_burns(
    branch: Branch, tca: float, times: Floats, sizes: Floats | None, unburnt: Floats, coarse: bool, progress: Progress
) -> BurnMap:
    """Scan the burns at the `times`. `unburnt` (2,) is Pc without one, and is NaN for a side that is not to be had."""
    scan, threshold = BurnScan(branch, tca, times), branch.config.threshold
    limit = LARGEST_BURN if sizes is None else float(sizes.max())
    sides = np.flatnonzero(~np.isnan(unburnt)).tolist()
    at_risk = [side for side in sides if unburnt[side] >= threshold]
    today = scan.encounters(np.zeros(1, np.int64), np.zeros(1))
    sigma_minor = np.nan_to_num(today.plane.sigma_minor[0])
    first_sizes = np.maximum((sigma_minor + today.radius[0]) / scan.displacement / 2, 1e-7)

    def pc_of(method: str, side: int, rows: Ints, delta_v: Floats) -> Floats:
        return _scanned_pc(scan.encounters(rows, delta_v), method, side)

    def searched(method: str) -> dict[int, SizeSearch]:
        return {side: SizeSearch(partial(pc_of, method, side), threshold, first_sizes, limit) for side in at_risk}

    progress("Seeking the smallest burns", 0.0)
    asked = branch.config.method
    reference = "exact2d" if asked in SHORT_ENCOUNTER else "auto" if asked == "auto" else "curved3d"
    for method in ("exact2d", "peak", reference):
        if method == reference or _agrees(today, method, reference, sides):
            searches = searched(method)
            if method == reference or all(_agrees(_sample(scan, searches[s]), method, reference, [s]) for s in at_risk):
                break
    if sizes is None:
        miss_now = np.linalg.norm(today.relative_state[0, :3])
        bounds = np.ravel([search.upper_bounds() for search in searches.values()])
        needed = bounds if at_risk else 20 * first_sizes + miss_now / scan.displacement
        sizes = _adapted_sizes(needed, limit, _FEW_SIZES if coarse else _SIZES)
    delta_v = np.concatenate([-sizes[::-1], [0.0], sizes])
    encounters = scan.encounters(np.repeat(np.arange(times.size), delta_v.size), np.tile(delta_v, times.size))
    pc, smallest = np.full((times.size, delta_v.size, 2), np.nan), np.full((times.size, 2), np.nan)
    in_full = False
    for side in sides:
        progress("Scanning the burns", side / 2)
        pc[..., side] = _scanned_pc(encounters, method, side).reshape(times.size, -1)
        smallest[:, side] = 0.0
        if side in searches:
            searches[side].include(delta_v, pc[..., side])
            smallest[:, side] = searches[side].smallest()
            if method == "peak":
                smallest[:, side] = refined(partial(pc_of, reference, side), threshold, smallest[:, side], limit)
            flown = partial(_flown_pc, branch, times, side)
            probes = _probes(smallest[:, side])
            around = np.outer(smallest[probes, side], [1 - _SIZE_TOLERANCE, 1 + _SIZE_TOLERANCE]).ravel()
            final = reference if method == "peak" else method
            scanned = pc_of(final, side, np.repeat(probes, 2), around).reshape(-1, 2)
            exact = flown(probes, smallest[probes, side])
            if not np.all((scanned[:, 1] <= exact) & (exact <= scanned[:, 0])):
                progress("Refining through the full dynamics", side / 2)
                smallest[:, side], in_full = refined(flown, threshold, smallest[:, side], limit), True
    miss = np.linalg.norm(encounters.relative_state[:, :3], axis=1).reshape(times.size, -1)
    return BurnMap(delta_v, pc, miss, smallest, limit, "curved3d" if method == "auto" else method, in_full)


def _scanned_pc(encounters: Encounters, method: str, side: int) -> Floats:
    """Return Pc with cross terms (side 0) or without. "auto" is that method without its Monte Carlo."""
    encounters = encounters.without_cross() if side else encounters
    if method == "peak":
        return pc_at_peak(encounters)
    pc_2d = disc_probability(*encounters.plane, encounters.radius)
    if method == "exact2d":
        return pc_2d
    is_fast = np.linalg.norm(encounters.relative_state[:, 3:], axis=1) > FAST
    reach = np.where(is_fast & (method == "auto"), other_node.NEAREST, 0.5) * encounters.periods.min(axis=1)
    cases = replace(encounters, window=reach).two_body_cases()
    pc = np.minimum([curved3d.two_body_integral(pair, radius, -half, half).total for pair, radius, half in cases], 1.0)
    return np.where((np.abs(pc_2d - pc) <= auto.AGREEMENT * pc) & (method == "auto"), pc_2d, pc)


def _agrees(encounters: Encounters, method: str, reference: str, sides: list[int]) -> bool:
    """Tell whether a cheap method gives the Pc of the `reference` for these encounters."""
    for side in sides:
        cheap, exact = _scanned_pc(encounters, method, side), _scanned_pc(encounters, reference, side)
        if not np.allclose(cheap, exact, rtol=_PC_TOLERANCE[method], atol=_NEGLIGIBLE):
            return False
    return True


def _sample(scan: BurnScan, search: SizeSearch) -> Encounters:
    """Return the encounters after a few of the smallest burns of each sign, from the latest to the earliest."""
    burns = search.smallest()
    by_sign = [np.flatnonzero(sign * burns > 0) for sign in (1, -1)]
    rows = np.concatenate([rows[np.linspace(0, rows.size - 1, min(rows.size, 4)).astype(int)] for rows in by_sign])
    return scan.encounters(rows, burns[rows])


def _adapted_sizes(needed: Floats, limit: float, count: int) -> Floats:
    """Return sizes of two digits, in even ratios, from well below the least of those `needed` to above the greatest."""
    needed = np.minimum(needed, limit)
    sizes = np.geomspace(needed.min() / 8, min(2 * needed.max(), limit), count)
    return np.unique([float(f"{size:.2g}") for size in sizes])


def _probes(burns: Floats) -> Ints:
    """Return the rows of the least and the greatest of the burns."""
    order = np.argsort(np.abs(burns))[: np.count_nonzero(np.isfinite(burns))]
    return np.unique(order[[0, -1]]) if order.size else order


def _flown_pc(branch: Branch, times: Floats, side: int, rows: Ints, delta_v: Floats) -> Floats:
    burns = zip(times[rows].tolist(), delta_v.tolist(), strict=True)
    return np.array([branch.with_burn(time, size).pc(cross=not side) for time, size in burns])
