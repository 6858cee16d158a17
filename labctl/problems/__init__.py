"""Problems in their users' own terms, and the ways between them and spins."""

from labctl.problems.assignment import Assignment
from labctl.problems.components import Components, decompose
from labctl.problems.constraints import Constraints
from labctl.problems.dimod_models import from_dimod
from labctl.problems.disk_rotation import DiskRotation
from labctl.problems.encoding import Encoding, EncodingSettings, count_spins, encode
from labctl.problems.form import QuadraticForm
from labctl.problems.knapsack import Knapsack
from labctl.problems.loading import load_problem as load_problem
from labctl.problems.loading import read_problem
from labctl.problems.models import Ising, MaxCut, Qubo
from labctl.problems.partitions import GraphPartition, NumberPartition
from labctl.problems.plugin import Format, Generator, SeededOptions
from labctl.problems.problem import Problem, QuadraticProgram
from labctl.problems.problem import Sense as Sense
from labctl.problems.storing import restore_problem as restore_problem
from labctl.problems.storing import store_problem as store_problem

__all__ = [
    "Assignment",
    "Components",
    "Constraints",
    "DiskRotation",
    "Encoding",
    "EncodingSettings",
    "Format",
    "Generator",
    "GraphPartition",
    "Ising",
    "Knapsack",
    "MaxCut",
    "NumberPartition",
    "Problem",
    "QuadraticForm",
    "QuadraticProgram",
    "Qubo",
    "SeededOptions",
    "count_spins",
    "decompose",
    "encode",
    "from_dimod",
    "read_problem",
]
