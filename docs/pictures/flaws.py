"""For each calibration routine, a flaw that its plots give away."""

from typing import NamedTuple


class Flaw(NamedTuple):
    """A change to the typical twin of a bundled bench."""

    name: str
    effects: str
    """As it would stand under [twin] in a bench file."""
    plots: tuple[int, ...] = (0,)
    """Which of the routine's plots show it."""
    bench: str = "fourier"
    after: tuple[str, ...] = ()
    """Routines to repeat first, since the flaw changes what they found."""


# None is bad enough to be refused, since a routine that is refused keeps no plot.
FLAWS = {
    "dark": Flaw("Room light on the camera", "sensor.room_electrons_per_s = 8000"),
    "scatter": Flaw(
        "A small beam, off the panel's middle",
        'beam = { radius = "3 mm", max_offset = "3 mm" }',
        (1,),
    ),
    "exposure": Flaw("Too little light", "laser.transmission = 1e-9"),
    "geometry": Flaw(
        "The camera far off the axis, and turned",
        "pose = { offset_px = [600, -800], rotation_deg = 20 }",
    ),
    "settling": Flaw("A slow panel", 'timing.fall_time_constant = "45 ms"'),
    "amplitude": Flaw("Polarisers that are not crossed", "amplitude.leakage = 0.08"),
    "phase": Flaw(
        "A raw response with too short a stroke",
        "phase = { stroke_pi = 1.6, s_curve = 1, dead_ends = 0.15 }",
    ),
    "shift": Flaw("Panels that are out of line", 'amplitude.shift = ["0.9 mm", "-0.6 mm"]'),
    "noise": Flaw(
        "A noisy camera",
        "sensor = { read_noise_electrons = 60, black_level = 100 }",
        after=("dark",),
    ),
    "unmodulated": Flaw("The polarisation off the panel's axis", "unmodulated.power = 0.25"),
    "wavefront": Flaw("A warped panel", "backplane.warp_waves = 8"),
    "response": Flaw("Dust and fringes in the beam", "beam = { dust = 60, fringes = 0.15 }"),
    "leakage": Flaw("Fringing fields", "crosstalk = { sigma_px = 0, fringing_px = 0.5 }"),
    "pace": Flaw("A flickering laser", "laser.noise_rms = 0.03"),
    "gratings": Flaw("Fringing fields", "crosstalk = { sigma_px = 0, fringing_px = 0.5 }", (1,)),
    "reference": Flaw("Fringes of the camera's window", "sensor.etalon = 0.08", (1,)),
    "twin": Flaw("Pointing jitter that the fitted twin lacks", "laser.jitter_px = 0.4"),
    "board": Flaw(
        "Light that leaks between rows, and a bent response",
        "board = { crosstalk = 0.1, weight_exponent = 2 }",
        (1, 2),
        bench="aim",
    ),
}
