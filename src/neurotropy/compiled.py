"""The one way in which a kernel is compiled."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(
    *, fastmath: bool | set[str] = False, inline: bool = False, allocates: bool = True
) -> Callable[[Function], Function]:
    """Compile on first call, without the interpreter's lock, and cache on disk where a folder can be written.

    Numba's cache sees changes to a kernel's own file only, so a kernel calls kernels of its own file alone. One that
    neither ``allocates`` nor returns an array needs no counts of references, and compiles much sooner.
    """
    options = {"fastmath": fastmath, "inline": "always" if inline else "never"}
    if not allocates:
        options |= _supported(_nrt=False)
    return _compiler(options)


def subkernel() -> Callable[[Function], Function]:
    """Compile a step of other kernels, which allocates nothing. Python must never call it."""
    return _compiler(_supported(_nrt=False, no_cpython_wrapper=True))


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call ``announce`` whenever a kernel must be compiled in this block, and not when one comes from the cache."""

    class Announcer(event.Listener):
        def on_start(self, _event: Any) -> None:
            announce()

        def on_end(self, _event: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


def _supported(**options: Any) -> dict[str, Any]:
    """Return those of Numba's undocumented options that it still has. They only save time."""
    known = getattr(numba.core.cpu, "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


def _compiler(own: dict[str, Any]) -> Callable[[Function], Function]:
    def compile_lazily(function: Function) -> Function:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"} | _supported(no_cfunc_wrapper=True) | own
        dispatcher: Any = numba.njit(**options)(function)
        with suppress(RuntimeError, OSError):  # no cache folder can be written
            dispatcher.enable_caching()
            _make_forgiving(dispatcher, function)
        return cast(Function, dispatcher)

    return compile_lazily


def _make_forgiving(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Replace Numba's own cache by ours, which builds on its private classes. Where those have changed, it stays."""
    with suppress(ImportError, AttributeError, TypeError):
        if isinstance(dispatcher._cache, _forgiving_cache().__base__):
            dispatcher._cache = _forgiving_cache()(function)


@functools.cache
def _forgiving_cache() -> Any:
    from numba.core.caching import FunctionCache, IndexDataCacheFile

    for method, parameters in (
        (FunctionCache.load_overload, ["self", "sig", "target_context"]),
        (FunctionCache.save_overload, ["self", "sig", "data"]),
        (FunctionCache.flush, ["self"]),
        (IndexDataCacheFile.save, ["self", "key", "data"]),
        (IndexDataCacheFile.load, ["self", "key"]),
    ):
        if list(inspect.signature(method).parameters) != parameters:
            raise TypeError(f"Numba has changed {method.__qualname__}.")

    class LabelledFiles(IndexDataCacheFile):
        """Cached code that says what it was compiled from, and for which types and processor.

        Numba writes its index before the code, and reuses file names. After a failed write, or a race between
        processes, the index can point to the code of an older source or of another processor.
        """

        source: Any

        def save(self, key: Any, data: Any) -> None:
            super().save(key, ((self.source, key), data))

        def load(self, key: Any) -> Any:
            stored = super().load(key)
            if stored is None or stored[0] != (self.source, key):
                return None
            return stored[1]

    class ForgivingCache(FunctionCache):
        """Numba's cache, except that a full disk or a damaged file costs a compilation, and no more."""

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            files: Any = self._cache_file
            files.source = files._version, files._source_stamp
            files.__class__ = LabelledFiles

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

    return ForgivingCache
