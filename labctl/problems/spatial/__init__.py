"""Spatial QUBO (spQUBO): dense problems whose couplings depend only on relative position.

Equations and theorems are numbered as in H. Yamashita and H. Suzuki, "Spatial QUBO: Convolutional
Formulation of Large-Scale Binary Optimization with Dense Interactions" (2025).
"""

from labctl.problems.spatial.clustering import Clustering
from labctl.problems.spatial.model import SpatialProblem as SpatialProblem
from labctl.problems.spatial.model import SpatialQubo
from labctl.problems.spatial.placement import Placement
from labctl.problems.spatial.reduction import reduce_to_plane
from labctl.problems.spatial.restoration import Restoration
from labctl.problems.spatial.target import TargetImage

__all__ = [
    "Clustering",
    "Placement",
    "Restoration",
    "SpatialQubo",
    "TargetImage",
    "reduce_to_plane",
]
