"""The one way in which a kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(*, fastmath: bool | set[str] = False, inline: bool = False) -> Callable[[Function], Function]:
    """Compile on first call, without the interpreter's lock, and cache on disk where a folder can be written.

    Numba's cache sees changes to a kernel's own file only, so a kernel calls kernels of its own file alone.
    """

    def compile_lazily(function: Function) -> Function:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
        options["inline"] = "always" if inline else "never"
        dispatcher: Any = numba.njit(**options)(function)
        with suppress(RuntimeError, OSError):  # no cache folder can be written
            dispatcher._cache = _ForgivingCache(function)
        return cast(Function, dispatcher)

    return compile_lazily


class _ForgivingCache(caching.FunctionCache):
    """Numba's cache, except that a full disk or a damaged file costs a compilation, and no more."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _LabelledFiles

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _LabelledFiles(caching.IndexDataCacheFile):
    """Cached code that says what it was compiled from, and for which types and processor.

    Numba writes its index before the code, and reuses file names. After a failed write, or a race between processes,
    the index can point to the code of an older source or of another processor.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._label(key), data))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        return stored[1] if stored is not None and stored[0] == self._label(key) else None

    def _label(self, key: Any) -> Any:
        return self._version, self._source_stamp, key
