"""Opening a bench's real devices."""

from labctl.bench.bench import Bench
from labctl.bench.spec import BenchSpec
from labctl.devices import Context, RealClock


def hardware_bench(spec: BenchSpec) -> Bench:
    """Make a bench of real drivers, not yet opened."""
    clock = RealClock()
    devices = {
        role: device.driver_type(device.settings, Context(role, clock, spec.optics.wavelength_m))
        for role, device in spec.devices.items()
    }
    return Bench(spec, clock, devices)
