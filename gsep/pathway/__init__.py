"""Several planning years, linked by what is built and retired."""

from gsep.pathway.pathway import Pathway

__all__ = ["Pathway"]
