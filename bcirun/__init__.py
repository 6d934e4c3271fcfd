"""Run brain-computer-interface experiments.

The public API is listed in `__init__.pyi`. With `bcirun.decoding`, it is all that a paradigm or a
script needs. Names are imported on first use, so that the command line starts at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
