"""The first seconds after an outage: the rate of change of frequency, and its nadir."""

from .block import FrequencyBlock

__all__ = ["FrequencyBlock"]
