import logging
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings. Tests that need it skip without it."""
    folder = Path(os.environ.get("NEUROTROPY_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public recordings are absent")
    return folder


@pytest.fixture(scope="session")
def cluster():
    """A real scheduler and two worker processes on the loopback address."""
    import distributed

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    scheduler_options = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler_options, **options
    ) as started:
        yield started


@pytest.fixture(scope="session")
def scheduler(cluster):
    return cluster.scheduler_address


@pytest.fixture
def no_figures(monkeypatch):
    """Skip the report's figures, which are most of a small study's time, in tests of other things."""
    from neurotropy.study import writing

    monkeypatch.setattr(writing, "write_report", lambda content, folder: (folder / "report.html").touch())
