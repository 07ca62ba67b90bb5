"""Capacity expansion with N-1 security: plan what to build, so that a power system stays cheap and secure.

The names in `__all__`, here and in `gsep.modelling` and `gsep.testing`, are public. All else is private and may change.
"""

import lazy_loader

__version__ = "0.1.0"

# __init__.pyi says where each name lives. It is imported on first use, so that `gsep --help` need not wait for CVXPY.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
