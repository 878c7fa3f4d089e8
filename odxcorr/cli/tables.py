"""Results as text that an analyst can read at a glance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from odxcorr.earth.frames import rtn_axes
from odxcorr.errors import printable
from odxcorr.studies.result import Result


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Align columns: the first to the left, the rest to the right. A line break in a heading stacks it."""
    lines = [*zip(*((f"\n{name}".split("\n")[-2:]) for name in header), strict=True), *rows]
    cells = [[printable(cell) for cell in line] for line in lines if any(line)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(len(cells) - len(rows), ["-" * width for width in widths])
    aligned = (
        [c.rjust(w) if k else c.ljust(w) for k, (c, w) in enumerate(zip(line, widths, strict=True))] for line in cells
    )
    return "\n".join("  ".join(line).rstrip() for line in aligned)


def duration(seconds: float) -> str:
    size, unit = next((u for u in ((3600, "h"), (60, "min")) if seconds and seconds % u[0] == 0), (1, "s"))
    return f"{seconds / size:g} {unit}"


def figure(value: float | None) -> str:
    """Return three significant digits, without an exponent where one can do without."""
    return "-" if value is None else f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}".rstrip(".")


def _pc(record: dict[str, Any], side: str) -> str:
    pc = record[side]["pc"]
    return "withheld" if pc is None else f"{pc:.2e}" + ("?" if record["warnings"] else "")


def _sigmas(side: dict[str, Any]) -> str:
    minor, aspect = side["sigma_minor_m"], side["aspect_ratio"]
    return "-" if minor is None or aspect is None else f"{figure(minor * aspect)} x {figure(minor)}"


def _encounter(records: Sequence[dict[str, Any]]) -> str:
    best = min(records, key=lambda record: record["span_s"])
    title = f"{' and '.join(best['objects'])}: closest approach {best['tca'][:23]}Z"
    facts = f"at {figure(best['relative_speed_m_s'])} m/s, hard-body radius {best['hbr_m']:g} m"
    header = [
        "span",
        "Pc with\ncross terms",
        "Pc\nwithout",
        "miss\n(m)",
        "corre-\nlation",
        "sigmas with\n(m)",
        "without\n(m)",
    ]
    rows = [
        [
            duration(record["span_s"]),
            *(_pc(record, side) for side in ("with_cross", "without_cross")),
            figure(record["miss_m"]),
            f"{record['correlation']:.3f}",
            *(_sigmas(record[side]) for side in ("with_cross", "without_cross")),
        ]
        for record in records
    ]
    doubt = "\n? See the warnings." if any(record["warnings"] for record in records) else ""
    return f"{printable(title)} {facts}\n\n{table(header, rows)}{doubt}\n"


def _orbits(result: Result) -> str:
    last, rows = result.estimate.isel(time=-1), []
    for i, name in enumerate(last.body.values):
        own = slice(6 * i, 6 * i + 3)
        sigma = np.linalg.norm(
            rtn_axes(last.state.values[6 * i : 6 * i + 6]) @ last.covariance_root.values[own], axis=1
        )
        rows.append([str(name), *map(figure, sigma)])
    title = f"Position sigmas (m) at the last data, {np.datetime_as_string(last.time.values, unit='s')}Z"
    return f"{title}\n\n{table(['object', 'radial', 'transverse', 'normal'], rows)}\n"


def describe_run(result: Result) -> str:
    summary = result.summary()
    records = summary["conjunctions"]
    spans = result.conjunction.sizes["span"]
    parts = [_encounter(records[first : first + spans]) for first in range(0, len(records), spans)]
    counts = "{used} measurements used, {rejected} rejected".format(**summary["measurements"])
    return "\n".join([*(parts or [_orbits(result)]), f"{counts}; {result.estimate.sizes['parameter']} states."])
