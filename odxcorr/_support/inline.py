"""The decorator for a part of a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def inline_kernel(function: F) -> F:
    """Mark a function that only kernels call, and whose body numba copies into each of them.

    It has no part or cache entry of its own, and its arguments cost nothing to pass.
    """
    return cast(F, numba.njit(function, inline="always"))
