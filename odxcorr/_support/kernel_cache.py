"""numba's disk cache, made safe for processes that compile at once and for files that have gone bad.

numba numbers a function's data files from an index that it reads and rewrites with no lock, so two processes can put
two signatures in one file. Here a write holds a lock, and each entry carries a digest and says what it was compiled
for. An entry that fails either check is compiled again.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import locket
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

_LOCK_WAIT = 10.0  # s; a write takes milliseconds, so only a stopped process holds the lock this long
ADVICE = "Set NUMBA_CACHE_DIR to a writable folder to keep the compiled code."


class _CheckedFiles(IndexDataCacheFile):
    warned = False

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            if (entry := super().load(key)) is None:
                return None
            digest, content = entry
            if hashlib.sha256(content).digest() == digest:
                stamp, stored_key, data = pickle.loads(content)
                if (stamp, stored_key) == (self._source_stamp, key):
                    return data
        self._write(self.flush)  # the index goes too: it may give one file to two signatures
        return None

    def save(self, key: Any, data: Any) -> None:
        content, save = dumps((self._source_stamp, key, data)), super().save
        self._write(lambda: save(key, (hashlib.sha256(content).digest(), content)))

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # as in `load`; the next `save` writes a new index
            return {}

    def _write(self, change: Callable[[], None]) -> None:
        """Make a change under the folder's lock. The cache only saves time, so a failure stops nothing."""
        lock = locket.lock_file(os.path.join(self._cache_path, "kernels.lock"), timeout=_LOCK_WAIT)
        try:
            with ExitStack() as stack:
                with suppress(OSError):  # some file systems have no locks; the checks in `load` still hold there
                    stack.enter_context(lock)
                change()
        except (OSError, locket.LockError) as error:
            cause = error.strerror if isinstance(error, OSError) else "another process holds its lock"
            _warn_unwritten(self._cache_path, cause)


def _warn_unwritten(folder: str, cause: str | None) -> None:
    if not _CheckedFiles.warned:
        _CheckedFiles.warned = True
        logging.getLogger("odxcorr").warning(f"The cache in {folder} cannot be written: {cause}. {ADVICE}")


class KernelCache(FunctionCache):
    """The cache of one function. Making it raises a RuntimeError if none of numba's folders is writable."""

    def __init__(self, function: Callable[..., Any], stage: str = "code") -> None:
        super().__init__(function)
        # numba names the files after the function and its line. Ours hold a digest in the name, and need no line.
        name = (
            f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}.{stage}.{sys.implementation.cache_tag}"
        )
        self._cache_file = _CheckedFiles(self.cache_path, re.sub("[<>]", "", name), source_stamp=None)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Leave out numba's hash of the byte code, which a new docstring changes."""
        return sig, codegen.magic_tuple()

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _warn_unwritten(self.cache_path, error.strerror)
