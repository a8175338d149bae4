"""The ``bank``, the ``envelope`` of each band, and what is read from it: ``intensity`` and ``activation``."""
