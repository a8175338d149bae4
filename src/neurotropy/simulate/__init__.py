"""Simulated signals and cohorts with known answers. A seed goes in; arrays, or EDF files and their sheet, come out.

`signals` has the papers' own test signals, and `physiology` the parts of a simulated person. Start at `experiments`,
which builds each demonstration's subjects from them; `cohort` writes those, and `pilot` is the live demonstration.
"""

from neurotropy.simulate.signals import field_potential, filter_test_signal

__all__ = ["field_potential", "filter_test_signal"]
