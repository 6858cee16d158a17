"""The protocols that `labctl run NAME` knows."""

from labctl.runs import Protocol

PROTOCOLS = {
    "demo": Protocol(
        "Find the ground state of 100 spins on a parallel SPIM with four units",
        experiment={
            "steps": 600,
            "problem": {"generator": "rank-one", "spins": 100},
            "machine": {"name": "pspim", "units": 4},
        },
    ),
}
