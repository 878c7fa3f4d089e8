"""Pc over a burn's time and size, and the smallest burns, by the cheapest model that agrees with the scenario's method.

The scan takes 2D Pc where that holds, and else the curved 3D integral. A few of its smallest burns are then flown
through the full dynamics; if one is off, all are found again that way.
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
from odxcorr.datasets.avoidance import BurnMap
from odxcorr.studies.avoid_branch import Branch
from odxcorr.studies.avoid_scan import BurnScan
from odxcorr.studies.avoid_search import SizeSearch, refined

LARGEST_BURN = 10.0  # m/s: the search ends here, unless the sizes are given
_SIZES = 20  # of each sign, in a map whose sizes are left to us
_SIZE_TOLERANCE = 0.015  # by which the scan's smallest burn may differ from that of the full dynamics


def map_burns(
    branch: Branch, tca: float, times: Floats, sizes: Floats | None, unburnt: Floats, progress: Progress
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

    method, searches = "exact2d", searched("exact2d")
    if branch.config.method not in SHORT_ENCOUNTER and not _holds_in_2d(scan, today, unburnt, searches):
        method = "auto" if branch.config.method == "auto" else "curved3d"
        searches = searched(method)
    if sizes is None:
        bounds = np.ravel([search.upper_bounds() for search in searches.values()])
        sizes = _adapted_sizes(bounds if at_risk else 20 * first_sizes, limit)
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
            flown = partial(_flown_pc, branch, times, side)
            probes = _probes(smallest[:, side])
            scanned = pc_of(method, side, np.repeat(probes, 2), _either_side(smallest[probes, side])).reshape(-1, 2)
            exact = flown(probes, smallest[probes, side])
            if not np.all((scanned[:, 1] <= exact) & (exact <= scanned[:, 0])):
                progress("Refining through the full dynamics", side / 2)
                smallest[:, side], in_full = refined(flown, threshold, smallest[:, side], limit), True
    miss = np.linalg.norm(encounters.relative_state[:, :3], axis=1).reshape(times.size, -1)
    return BurnMap(delta_v, pc, miss, smallest, limit, "exact2d" if method == "exact2d" else "curved3d", in_full)


def _scanned_pc(encounters: Encounters, method: str, side: int) -> Floats:
    """Return Pc with cross terms (side 0) or without. "auto" is that method without its Monte Carlo."""
    encounters = encounters.without_cross() if side else encounters
    pc_2d = disc_probability(*encounters.plane, encounters.radius)
    if method == "exact2d":
        return pc_2d
    is_fast = np.linalg.norm(encounters.relative_state[:, 3:], axis=1) > FAST
    reach = np.where(is_fast & (method == "auto"), other_node.NEAREST, 0.5) * encounters.periods.min(axis=1)
    cases = replace(encounters, window=reach).two_body_cases()
    pc = np.minimum([curved3d.two_body_integral(pair, radius, -half, half).total for pair, radius, half in cases], 1.0)
    return np.where((np.abs(pc_2d - pc) <= auto.AGREEMENT * pc) & (method == "auto"), pc_2d, pc)


def _holds_in_2d(scan: BurnScan, today: Encounters, unburnt: Floats, searches: dict[int, SizeSearch]) -> bool:
    """Tell whether 2D Pc is the scenario's without a burn, and agrees with the 3D integral at the smallest burns."""
    for side in np.flatnonzero(~np.isnan(unburnt)).tolist():
        if not np.isclose(_scanned_pc(today, "exact2d", side)[0], unburnt[side], rtol=auto.AGREEMENT, atol=1e-30):
            return False
    for side, search in searches.items():
        burns = search.smallest()
        rows = np.flatnonzero(np.isfinite(burns))
        encounters = scan.encounters(rows, burns[rows])
        if np.any(_scanned_pc(encounters, "auto", side) != _scanned_pc(encounters, "exact2d", side)):
            return False
    return True


def _adapted_sizes(needed: Floats, limit: float) -> Floats:
    """Return sizes of two digits, in even ratios, from well below the least of those `needed` to above the greatest."""
    needed = np.minimum(needed, limit)
    sizes = np.geomspace(needed.min() / 8, min(2 * needed.max(), limit), _SIZES)
    return np.unique([float(f"{size:.2g}") for size in sizes])


def _probes(burns: Floats) -> Ints:
    """Return the rows of the least, the median and the greatest of the burns."""
    order = np.argsort(np.abs(burns))[: np.count_nonzero(np.isfinite(burns))]
    return np.unique(order[[0, order.size // 2, -1]]) if order.size else order


def _either_side(burns: Floats) -> Floats:
    return np.outer(burns, [1 - _SIZE_TOLERANCE, 1 + _SIZE_TOLERANCE]).ravel()


def _flown_pc(branch: Branch, times: Floats, side: int, rows: Ints, delta_v: Floats) -> Floats:
    burns = zip(times[rows].tolist(), delta_v.tolist(), strict=True)
    return np.array([branch.with_burn(time, size).pc(cross=not side) for time, size in burns])
