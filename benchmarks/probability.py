"""`exact2d` against Orekit's Laas2015."""

import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import odxcorr
from benchmarks import java
from benchmarks.timing import Line, agree, best, versus

_CASES = 2000


def _laas(cases: Any) -> tuple[float, Any]:
    """Return the least time of the whole batch, and its results: NaN where Orekit fails.

    The calls are bound into one method handle, so that the loop runs in Java without a compiler.
    """
    import jpype
    from java.lang import Double, Integer, RuntimeException
    from java.lang.invoke import MethodHandles, MethodType
    from org.orekit.ssa.collision.shorttermencounter.probability.twod import Laas2015
    from org.orekit.ssa.metrics import ProbabilityOfCollision

    method = Laas2015()
    pc_orekit = np.full(len(cases), np.nan)
    for k, case in enumerate(cases.tolist()):
        with contextlib.suppress(RuntimeException):
            pc_orekit[k] = method.compute(*case).getValue()
    signature = MethodType.methodType(ProbabilityOfCollision, [Double.TYPE] * 5)
    call = MethodHandles.publicLookup().findVirtual(Laas2015, "compute", signature).bindTo(method)
    table = jpype.JArray(jpype.JDouble, 2)
    body = MethodHandles.filterArguments(
        call.asSpreader(jpype.JArray(jpype.JDouble), 5),
        0,
        MethodHandles.arrayElementGetter(table).bindTo(table(cases[np.isfinite(pc_orekit)])),
    )
    count = MethodHandles.constant(Integer.TYPE, Integer(int(np.isfinite(pc_orekit).sum())))
    loop = MethodHandles.countedLoop(count, None, MethodHandles.dropReturn(body))
    return best(lambda: loop.invokeWithArguments([]), 20)[0], pc_orekit


def measure(folder: Path) -> Iterator[Line]:
    java.start_orekit(java.BUNDLED_FIELD)
    rng = np.random.default_rng(0)
    for name, sigmas in (("typical", (10, 1000)), ("tight", (0.5, 10))):
        radius, minor, aspect = (np.exp(rng.uniform(*np.log(ends), _CASES)) for ends in ((2, 20), sigmas, (1, 100)))
        miss_in_sigmas, angle = rng.uniform(0, 6, _CASES), rng.uniform(0, np.pi / 2, _CASES)
        x, y = miss_in_sigmas * np.sin(angle), miss_in_sigmas * aspect * np.cos(angle)
        work = partial(odxcorr.encounter_probability, radius / minor, np.hypot(x, y), aspect, np.arctan2(x, y))
        ours, pc = best(work, 50)
        theirs, expected = _laas(np.column_stack([x * minor, y * minor, minor, minor * aspect, radius]))
        agree(f"{name} Pc", np.max(np.abs(pc / expected - 1)[np.isfinite(expected)]), 1e-8)
        agree("our count of failures", np.sum(~(pc > 0)), 0)
        yield versus(
            f"`exact2d`, {_CASES} {name} cases", ours, f"Laas2015, which fails {np.isnan(expected).sum()},", theirs
        )
