"""The ``neurotropy`` command: parse, call, print.

In: the command line. Out: results on standard output, messages on standard error, and an exit status. Start at `app`,
which lists the commands. They share `options` and `console`, and import heavy libraries only when they run.
"""

from neurotropy.cli.app import main

__all__ = ["main"]
