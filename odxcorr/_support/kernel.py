"""The one decorator for compiled code.

numba checks only a cached function's own file, by its time stamp. So a kernel would keep its old numbers after an edit
to a force or a constant elsewhere, and be compiled again after an edit to a comment. Each cache entry is therefore
named after the `source_digest` of its module instead.
"""

import functools
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from odxcorr._support import side_compilation
from odxcorr._support.kernel_cache import ADVICE, KernelCache
from odxcorr._support.source_digest import source_digest

F = TypeVar("F", bound=Callable[..., Any])

# `linking` rests on numba's internals. With any other release, numba compiles in its own way, which is slower.
LINKS_ONCE = numba.version_info.short == (0, 68) and not numba.config.DISABLE_JIT

_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}  # lets sums vectorise; NaN and infinity keep their meaning
_FIRST_TIME = "Compiling for this machine: about half a minute, the first time only."
_EVERY_TIME = (
    "Compiling for this machine: about half a minute, on every run, because neither odxcorr's own folder nor the "
    f"user's cache folder is writable. {ADVICE}"
)


def kernel(function: F, strict: bool = False, standalone: bool = False) -> F:
    """Compile `function` on first use and cache it on disk, in the user's cache folder if ours is read-only."""
    function.__qualname__ += "_" + source_digest(function.__module__)  # numba names cache files after this
    # Without `_nrt`, a kernel that is first reached from a caller that may not allocate would inherit that ban.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
    options["fastmath"] = False if strict else _FAST_MATH
    cache: type[KernelCache]
    if LINKS_ONCE:
        from odxcorr._support import linking

        dispatcher, cache = linking.Kernel(function, options | {"nopython": True}, standalone), linking.EntryCache
    else:
        dispatcher, cache = numba.njit(function, **options), KernelCache
    with suppress(RuntimeError):  # there is no writable folder at all, which `_CompileNotice` tells the user
        dispatcher._cache = cache(function)  # where `cache=True` would put numba's own
    return cast(F, dispatcher)


def standalone_kernel(function: F) -> F:
    """A large kernel with several callers. It is optimised once, and they call that one copy."""
    return kernel(function, standalone=True)


def prepare(function: Any, *arguments: Any) -> None:
    """Compile a kernel as far as other kernels need it, for arguments of these types. It is not run."""
    (function.parts if LINKS_ONCE else function).compile(tuple(map(numba.typeof, arguments)))


def strict_kernel(function: F) -> F:
    """A kernel that rounds as written. Each caller holds a copy, which fast math may reorder in its own way."""
    return kernel(function, strict=True)


@functools.cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (kernels call its BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread: our matrices are small, and results must not depend on the number of cores."""
    with _blas_controller().limit(limits=1, user_api="blas"):
        yield


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        module, cached = dispatcher.py_func.__module__, isinstance(dispatcher._cache, KernelCache)
        if not self.said and module.startswith("odxcorr."):
            self.said = True
            logging.getLogger("odxcorr").warning(_FIRST_TIME if cached else _EVERY_TIME)
        if cached:
            side_compilation.start(module)

    def on_end(self, ended: Any) -> None:
        """There is nothing to say when a compilation ends."""


event.register("numba:compile", _CompileNotice())
