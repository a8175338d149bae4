"""From sources to values. Start at ``extraction``.

It plans each measure's ``windows``, and hands them to ``from_samples``, ``from_intensity`` or ``from_series``, by what
the measure takes. ``copies`` makes the surrogates.
"""
