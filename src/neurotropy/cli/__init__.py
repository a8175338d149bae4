"""The ``neurotropy`` command. Each module here is one command, and imports heavy libraries only when it runs."""

from neurotropy.cli.app import main

__all__ = ["main"]
