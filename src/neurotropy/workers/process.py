"""A worker process. It reads tasks from its parent on standard input, and answers on standard output.

An answer comes in a list of one. Before it, a None says that the task is compiling a kernel.
"""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any

from neurotropy.startup import tune_process


def serve() -> None:
    tune_process()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library or a user's function prints must not reach the answers
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    waiting: queue.Queue[Any] = queue.Queue()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(orders))
        finally:  # the parent has ended, or was killed
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    from neurotropy.compiled import announcing_compilation  # slow to load, so only once the listener runs

    def send(message: Any) -> None:
        pickle.dump(message, answers)
        answers.flush()

    while True:
        task = pickle.loads(waiting.get())
        try:
            with announcing_compilation(lambda: send(None)):
                answer = task.run()
        except OSError as error:
            answer = error
        send([answer])
        sys.stdout.flush()


if __name__ == "__main__":
    serve()
