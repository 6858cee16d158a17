"""Spatial QUBO: dense problems whose couplings depend only on relative position."""

from labctl.problems.catalogue import Format, Generator
from labctl.problems.spatial import clustering, coupling_file, placement, restoration, target
from labctl.problems.spatial.clustering import Clustering
from labctl.problems.spatial.model import SpatialQubo
from labctl.problems.spatial.placement import Placement
from labctl.problems.spatial.problem import SpatialProblem as SpatialProblem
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

FORMATS = {
    "placement": Format(placement.read_placement, placement.PlacementOptions),
    "clustering": Format(clustering.read_clustering, clustering.ClusteringOptions),
    "restoration": Format(restoration.read_restoration, restoration.RestorationOptions),
    "coupling": Format(coupling_file.read_coupling, coupling_file.CouplingOptions),
    "target-image": Format(target.read_target_image, target.TargetImageOptions),
    "target-state": Format(target.read_target_state, target.TargetStateOptions),
}
GENERATORS = {
    "placement": Generator(placement.generate_placement, placement.GeneratedPlacementOptions),
    "clustering": Generator(clustering.generate_clustering, clustering.GeneratedClusteringOptions),
    "restoration": Generator(
        restoration.generate_restoration, restoration.GeneratedRestorationOptions
    ),
}
