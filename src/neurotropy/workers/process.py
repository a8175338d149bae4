"""A worker process. It reads tasks from its parent on standard input, and answers on standard output."""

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
    while True:
        task = pickle.loads(waiting.get())
        try:
            answer = task.run()
        except OSError as error:
            answer = error
        pickle.dump(answer, answers)
        answers.flush()
        sys.stdout.flush()


if __name__ == "__main__":
    serve()
