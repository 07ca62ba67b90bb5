"""An audit of a plan that shares no equations with the model that made it."""

from gsep.analysis.verification.audit import Verification, verify

__all__ = ["Verification", "verify"]
