"""The bench: its file, and opening it as hardware or as a twin."""

from labctl.bench.bench import Bench
from labctl.bench.plan import BenchPlan, open_bench, plan_bench
from labctl.bench.spec import BenchSpec, read_bench
from labctl.bench.twin import Twin

__all__ = ["Bench", "BenchPlan", "BenchSpec", "Twin", "open_bench", "plan_bench", "read_bench"]
