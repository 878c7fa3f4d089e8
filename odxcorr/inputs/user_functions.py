"""Checking the functions of a user's own model, and what they return."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.errors import InputError, excerpt, printable


def check_model_name(kind: str, name: object) -> None:
    """Refuse a name that could not be a scenario's key, or a type in a tracking table."""
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]{0,59}", name):
        raise InputError(f'{kind}: a name has lower-case letters, digits and "_", as in "tdoa"; not {excerpt(name)}.')


def check_functions(name: str, optional: Mapping[str, object], **required: object) -> None:
    given = required | {role: function for role, function in optional.items() if function is not None}
    for role, function in given.items():
        if not callable(function):
            raise InputError(f"model {name}: `{role}` must be a function, not {excerpt(function)}.")


def call_checked(
    name: str,
    role: str,
    function: Callable[..., Any],
    shapes: Collection[tuple[int, ...]],
    *states: Floats,
    context: object,
) -> Floats:
    """Return `function(*states, context)` as finite numbers of one of these `shapes`, or raise an `InputError`.

    The function gets copies, which it may change. What it raises is kept as the cause of our error.
    """
    try:
        returned = function(*[state.copy() for state in states], context)
    except Exception as error:
        cause = f"raised {type(error).__name__}: {error}"
        raise InputError(printable(f"model {name}: `{role}` {cause} ({context}).")) from error
    if isinstance(returned, float) and () in shapes and math.isfinite(returned):  # the usual case, and so made quick
        return np.array(returned)
    try:
        values = np.asarray(returned)
    except (TypeError, ValueError):
        values = np.array(None)
    if hasattr(returned, "unit") or values.dtype.kind not in "biuf":
        fault = f"{excerpt(returned)}, where plain numbers in SI are expected"
    elif values.shape not in shapes:
        expected = " or ".join("one number" if shape == () else f"the shape {shape}" for shape in shapes)
        fault = f"the shape {values.shape}, where {expected} is expected"
    elif not math.isfinite(values.sum()):
        fault = "NaN or infinity"
    else:
        return values.astype(float)
    raise InputError(printable(f"model {name}: `{role}` returned {fault} ({context})."))
