"""A user's own function, named as "my_module:my_function", as a registry entry."""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from neurotropy.errors import InputError
from neurotropy.features.registry import Measure
from neurotropy.measures.flags import Floats
from neurotropy.measures.rows import Rows


def is_user_measure(name: str) -> bool:
    return ":" in name


def user_measure(name: str, folder: Path | None) -> Measure:
    """Wrap a function from one epoch of one channel to one number. It gets the rate if it has a parameter ``fs``."""
    function = _load(name, folder)
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:]
    except ValueError:  # a built-in that hides its signature
        parameters = []
    takes_fs = any(parameter.name == "fs" for parameter in parameters)

    def of_row(row: Floats, options: dict[str, Any]) -> float:
        try:
            result = function(row.copy(), **options)
        except Exception as error:
            raise InputError(f"Your function {name} raised {type(error).__name__}: {error}. Correct it.") from error
        if np.size(result) != 1 or np.asarray(result).dtype.kind not in "biuf":
            raise InputError(f"Your function {name} must return one number per epoch, but gave {result!r:.60}.")
        return float(np.asarray(result).item())

    def measure(x: Floats, fs: float, **options: Any) -> Floats:
        rows, given = Rows(x, min_length=2), options | ({"fs": fs} if takes_fs else {})
        return rows.finish(name, rows.map(lambda batch: np.array([of_row(row, given) for row in batch])))

    # The registry reads a measure's name and options from its function.
    named = [p for p in parameters if p.name != "fs" and p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    signal_and_rate = list(inspect.signature(measure).parameters.values())[:2]
    signature = inspect.Signature([*signal_and_rate, *(p.replace(kind=p.KEYWORD_ONLY) for p in named)])
    measure.__dict__["__signature__"], measure.__name__ = signature, name.partition(":")[2]
    return Measure(
        measure, title=measure.__name__, meaning=f"The user's function {name}.", citation="", least_length=""
    )


def source_digest(name: str, folder: Path | None) -> str:
    """Return a checksum of the file that defines the function, so that an edit to it recomputes its values."""
    file = getattr(_module(name, folder), "__file__", None)
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else ""


def _load(name: str, folder: Path | None) -> Callable[..., Any]:
    module, attribute = _module(name, folder), name.partition(":")[2]
    function = getattr(module, attribute, None)
    if not callable(function):
        raise InputError(f"The measure {name} cannot be used: that module has no function {attribute!r}.")
    return function


def _module(name: str, folder: Path | None) -> ModuleType:
    module_name, home = name.partition(":")[0], (folder or Path()).resolve()
    if not all(part.isidentifier() for part in module_name.split(".")):
        raise InputError(f'The measure {name!r} must be written as "my_module:my_function", with no folder.')
    if str(home) not in sys.path:
        sys.path.append(str(home))  # for what the module itself imports
    try:
        if (file := home / f"{module_name}.py").is_file():
            return _run_file(file)
        importlib.invalidate_caches()
        return importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"The measure {name} cannot be loaded ({type(error).__name__}: {error}). "
            f"Put a working {module_name}.py in {home}, or install that module."
        ) from error


def _run_file(file: Path) -> ModuleType:
    """Load by content, since a worker or a notebook outlives an edit, and two studies may each have this name."""
    source = file.read_bytes()
    key = f"{file.stem}_{hashlib.sha256(str(file).encode() + source).hexdigest()[:12]}"
    if key not in sys.modules:
        module = sys.modules[key] = ModuleType(key)
        module.__file__ = str(file)
        try:
            exec(compile(source, str(file), "exec"), module.__dict__)
        except Exception:
            del sys.modules[key]
            raise
    return sys.modules[key]
