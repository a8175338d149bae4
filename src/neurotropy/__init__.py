"""Complexity of EEG and ECG, from a folder of recordings to a report.

Names load on first use, so that ``import neurotropy`` is instant. ``__init__.pyi`` lists them.
"""

import lazy_loader

from neurotropy.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
