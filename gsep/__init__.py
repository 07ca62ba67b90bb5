"""Plan generators and storage so that a power system stays cheap and survives the loss of any unit.

The names in `__all__`, here and in `gsep.testing`, are public. All else is private and may change.
"""

import lazy_loader

__version__ = "0.1.0"

# __init__.pyi says where each name lives. It is imported on first use, so that `gsep --help` need not wait for CVXPY.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
