"""The protocols that `labctl run NAME` knows."""

from labctl.runs import Protocol
from labctl_experiments.protocols import (
    aim_benchmarks,
    aim_settlement,
    aim_success,
    aim_traces,
    curie_weiss,
    parallel_knapsack,
    parallel_maxcut,
    reduction,
    spatial_clustering,
    spatial_placement,
    spatial_scaling,
)

PROTOCOLS = {
    "demo": Protocol(
        "Find the ground state of 100 spins on a parallel SPIM with four units",
        experiment={
            "steps": 600,
            "problem": {"generator": "rank-one", "spins": 100},
            "machine": {"name": "pspim", "units": 4},
        },
    ),
    "parallel-maxcut": parallel_maxcut.PROTOCOL,
    "parallel-knapsack": parallel_knapsack.PROTOCOL,
    "curie-weiss": curie_weiss.PROTOCOL,
    "reduction": reduction.PROTOCOL,
    "spatial-placement": spatial_placement.PROTOCOL,
    "spatial-clustering": spatial_clustering.PROTOCOL,
    "spatial-scaling": spatial_scaling.PROTOCOL,
    "aim-success": aim_success.PROTOCOL,
    "aim-traces": aim_traces.PROTOCOL,
    "aim-settlement": aim_settlement.PROTOCOL,
    "aim-benchmarks": aim_benchmarks.PROTOCOL,
}
