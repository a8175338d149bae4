"""Reach a Dask scheduler whose workers run this same neurotropy."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from neurotropy.errors import InputError, import_extra
from neurotropy.version import code_version

_SECONDS_TO_CONNECT = 5
_SECONDS_FOR_A_WORKER = 20


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Yield a ``distributed.Client``, once the scheduler answers and has workers of our version."""
    distributed = import_extra("distributed", extra="cluster", purpose="A scheduler")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give the address that it "
            "prints, such as tcp://127.0.0.1:8786."
        ) from error
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)  # a lost scheduler gets our sentence, not pages of its tracebacks
    try:
        _check_workers(client, address)
        yield client
    finally:
        client.close()
        log.setLevel(level)


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
    except TimeoutError as error:
        raise InputError(
            f"The scheduler at {address} has no workers. Start some with `dask worker {address}`, and run again."
        ) from error

    def version_there() -> str:  # local, so that it travels by value and runs where neurotropy is absent
        try:
            import neurotropy
            from neurotropy.version import code_version
        except ImportError:
            return "not installed"
        return f"{neurotropy.__version__}+{code_version().partition('+')[2]}"

    for worker, version in client.run(version_there).items():
        if version != code_version():
            raise InputError(
                f"On the worker {worker} neurotropy is {version}, but here it is {code_version()}. "
                "Install the same version everywhere, and restart the workers."
            )
