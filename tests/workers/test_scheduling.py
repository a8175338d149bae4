import importlib
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import neurotropy as nt
from neurotropy.workers.workforce import Call, Workforce
from tests.study.cohorts import assert_same_tables, noise, probing, write_edf, write_study

pytestmark = pytest.mark.usefixtures("no_figures")


def test_a_recording_that_takes_its_worker_down_costs_only_itself(tmp_path):
    study = write_study(tmp_path, probing())
    write_edf(tmp_path / "s1_task.edf", noise(0) + 500)
    results = nt.run(study, jobs=2)
    assert results.problems.query("level == 'error'")["recording"].tolist() == ["s1_task.edf"]
    assert results.summary["recording"].nunique() == 7


def test_a_cluster_that_loses_a_worker_gives_the_tables_of_a_local_run(tmp_path, cluster):
    study = write_study(tmp_path, probing(pause=0.03))
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(nt.run, study, scheduler=cluster.scheduler_address)
        while not running.done() and not (tmp_path / "calls").exists():
            time.sleep(0.005)
        assert not running.done()
        psutil.Process(next(iter(cluster.workers.values())).pid).kill()
        remote = running.result()
    assert remote.problems.query("level == 'error'").empty
    assert_same_tables(remote, nt.run(study, output=tmp_path / "local", jobs=0))


def test_a_worker_of_another_version_is_refused(tmp_path, cluster):
    def claim(version):
        import neurotropy

        neurotropy.__version__ = version

    with cluster.get_client() as client:
        client.wait_for_workers(2)
        client.run(claim, "0.0.1")
        try:
            with pytest.raises(nt.InputError, match=r"neurotropy is 0\.0\.1.*same version"):
                nt.run(write_study(tmp_path), scheduler=cluster.scheduler_address)
        finally:
            client.run(claim, nt.__version__)


def test_an_unreachable_scheduler_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr("neurotropy.workers.cluster._SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as unused:  # ours, and not listening
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(nt.InputError, match="No Dask scheduler answers"):
            nt.run(write_study(tmp_path), scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


@pytest.mark.parametrize("jobs", [0, 1])
def test_the_progress_line_says_when_a_kernel_is_compiled_and_only_then(jobs, tmp_path, monkeypatch):
    source = (
        "from neurotropy.compiled import kernel\n@kernel()\ndef _twice(x): return 2 * x\ndef twice(x): return _twice(x)"
    )
    (tmp_path / f"fresh_{jobs}.py").write_text(source, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    call, said = Call(importlib.import_module(f"fresh_{jobs}").twice, (21,)), []
    workers = Workforce(jobs, progress=lambda stage, done, total: said.append(stage))
    for first in (True, False):
        said.clear()
        assert workers.run([call], "Doubling") == [42]
        assert any("only once" in stage for stage in said) == first
