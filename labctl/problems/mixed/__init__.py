"""Problems of binary and continuous variables together: QUMO, and transaction settlement."""

from labctl.problems.catalogue import Format, Generator
from labctl.problems.mixed import families, ledgers
from labctl.problems.mixed.exact import exact_optimum
from labctl.problems.mixed.lowering import Lowering as Lowering
from labctl.problems.mixed.qumo import Qumo as Qumo
from labctl.problems.mixed.settlement import Settlement, Transfer

__all__ = ["Settlement", "Transfer", "exact_optimum"]

FORMATS = {"settlement": Format(ledgers.read_settlement, ledgers.LedgerOptions)}
GENERATORS = {
    "dense": Generator(families.dense, families.SpinGlassOptions),
    "three-regular": Generator(families.three_regular, families.SpinGlassOptions),
    "planted-qumo": Generator(families.planted_qumo, families.PlantedOptions),
    "settlement": Generator(families.settlement, families.SettlementOptions),
}
