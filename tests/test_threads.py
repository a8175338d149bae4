import os
import subprocess
import sys
import threading

import pytest

from neurotropy.threads import map_threads, run_threads, thread_count, thread_limit


def test_items_run_at_once_and_come_back_in_order():
    both = threading.Barrier(2, timeout=30)

    def meet(item):
        both.wait()
        return item

    with thread_limit(2):
        assert list(map_threads(meet, range(20))) == list(range(20))


def test_nested_calls_share_the_threads():
    with thread_limit(4):
        assert list(map_threads(lambda _: thread_count(), range(2))) == [2, 2]
        assert set(map_threads(lambda _: thread_count(), range(9))) == {1}
        assert thread_count() == 4


def test_an_error_reaches_the_caller_and_stops_the_rest():
    started = []

    def invert(item):
        started.append(item)
        return 1 / item

    with thread_limit(2), pytest.raises(ZeroDivisionError):
        list(map_threads(invert, range(1000)))
    assert len(started) < 10


@pytest.mark.parametrize("in_caller", [True, False])
def test_unordered_work_is_shared_and_an_error_in_any_thread_reaches_the_caller(in_caller):
    both, caller, done = threading.Barrier(2, timeout=30), threading.current_thread(), []

    def meet(item):
        both.wait()
        if item is None and (threading.current_thread() is caller) == in_caller:
            raise KeyError
        done.append((item, thread_count()))

    with thread_limit(2):
        run_threads(meet, range(20))
        assert sorted(done) == [(item, 1) for item in range(20)]
        with pytest.raises(KeyError):
            run_threads(meet, [None, None])


def test_numbas_settings_choose_the_number_of_threads():
    script = (
        "import numba\nfrom neurotropy.threads import thread_count\n"
        "print(thread_count())\nnumba.set_num_threads(1)\nprint(thread_count())"
    )
    environment = os.environ | {"NUMBA_NUM_THREADS": "3"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["3", "1"]
