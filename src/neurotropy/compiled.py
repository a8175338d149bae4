"""The one way in which a kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(*, fastmath: bool | set[str] = False, inline: bool = False) -> Callable[[Function], Function]:
    """Compile on first call, without the interpreter's lock, and cache on disk where a folder can be written.

    Numba's cache sees changes to a kernel's own file only, so a kernel calls kernels of its own file alone.
    """

    def compile_lazily(function: Function) -> Function:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
        options["inline"] = "always" if inline else "never"
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # no writable cache folder
            return cast(Function, numba.njit(**options)(function))

    return compile_lazily
