"""Other tools' formats: PyPSA, MATPOWER and RTS-GMLC."""

from gsep.case.importers.draft import Imported
from gsep.case.importers.matpower import from_matpower
from gsep.case.importers.pypsa_network.reading import from_pypsa
from gsep.case.importers.pypsa_network.writing import to_pypsa
from gsep.case.importers.rts_gmlc import from_rts_gmlc

__all__ = ["Imported", "from_matpower", "from_pypsa", "from_rts_gmlc", "to_pypsa"]
