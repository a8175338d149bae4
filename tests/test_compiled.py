"""Kernels run, and give the right answers, whatever the state of their cache and whatever the processor."""

import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import caching

import neurotropy as nt
from neurotropy import compiled
from neurotropy.compiled import kernel
from tests.measures.signals import simulated_eeg

VECTORISED = ["sample_entropy", "approximate_entropy", "fuzzy_entropy", "permutation_entropy", "lempel_ziv"]


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that makes a kernel from a file, as a new process would."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    path = tmp_path / "sums.py"

    def make(addend=1):
        source = f"def add(x):\n    return x + {addend}\n"
        if not path.exists() or path.read_text(encoding="utf-8") != source:
            path.write_text(source, encoding="utf-8")
        names = {"__name__": __name__}
        exec(compile(source, str(path), "exec"), names)
        return kernel()(names["add"])

    return make


def is_served_from_disk(function):
    assert function(1) == 2
    return bool(function.stats.cache_hits)


def test_a_kernel_is_compiled_on_its_first_call_and_then_read_from_disk(load):
    assert not load().signatures
    assert [is_served_from_disk(load()) for _ in range(2)] == [False, True]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_rebuilt(load, tmp_path, pattern):
    load()(1)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:40])
    assert [is_served_from_disk(load()) for _ in range(2)] == [False, True]


def test_a_full_disk_neither_fails_nor_serves_the_code_of_an_older_source(load, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    load()(1)
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_data", fail)
    assert [load(100)(1) for _ in range(2)] == [101, 101]


@pytest.mark.parametrize("change", ["a method's arguments", "a class's name"])
def test_numbas_own_cache_serves_where_its_private_classes_have_changed(load, monkeypatch, change):
    if change == "a class's name":
        monkeypatch.delattr(caching, "FunctionCache")
    else:
        flush = caching.FunctionCache.flush
        monkeypatch.setattr(caching.FunctionCache, "flush", lambda self, everything=True: flush(self))
    monkeypatch.setattr(compiled, "_forgiving_cache", compiled._forgiving_cache.__wrapped__)
    assert type(load()._cache).__name__ == "FunctionCache"
    assert [is_served_from_disk(load()) for _ in range(2)] == [False, True]


def test_a_processor_without_wide_vectors_and_no_cache_folder_give_the_same_values(tmp_path):
    # Permissions do not stop root, so a file stands wherever Numba would make its folder.
    package = shutil.copytree(nt.__path__[0], tmp_path / "neurotropy", ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(package.rglob("__init__.py")):
        blocked = module.with_name("__pycache__")
        blocked.touch()
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    if platform.machine() in ("x86_64", "AMD64"):
        environment |= {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    script = (
        "import json, sys, neurotropy as nt\nx = json.load(sys.stdin)\n"
        f"print(json.dumps([nt.__path__[0], [getattr(nt, name)(x) for name in {VECTORISED}]]))"
    )
    x = simulated_eeg(1500)
    command, given = [sys.executable, "-W", "error", "-c", script], json.dumps(x.tolist())
    done = subprocess.run(command, input=given, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    source, values = json.loads(done.stdout)
    assert Path(source) == package
    assert not list(tmp_path.rglob("*.nbi"))
    np.testing.assert_allclose(values, [getattr(nt, name)(x) for name in VECTORISED], rtol=0, atol=1e-12)
