"""Structural reliability analysis: how likely is failure, what matters, and what is the cheapest safe design?

The names in `__init__.pyi` are the public interface; the subpackages are not. Editors read them there, and they
load on first use, so that importing relcore is quick.
"""

import lazy_loader

from relcore import moved

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
moved.install()
