"""The ways in which a board departs from the AIM equation: the table [twin.board]."""

from typing import Annotated

from pydantic import Field

from labctl.settings import Settings, merged
from labctl.stored import Tree

Fraction = Annotated[float, Field(ge=0, le=0.5)]
Loss = Annotated[float, Field(ge=0, lt=1)]
Curve = Annotated[list[float], Field(min_length=2)]


class MeasuredBoard(Settings):
    """What calibration found. It takes the place of the drawn flaws and the model curves."""

    gains: list[float]
    offsets: list[float]
    """In volts."""
    crosstalk: list[list[float]]
    """How much of each row's light each detector sees."""
    response: Curve
    """The weight at evenly spaced codes, from 0 to the top one."""
    binary_curve: Curve
    """f(x) at evenly spaced x, from rail to rail."""
    continuous_curve: Curve
    bows: list[float] | None = None
    """This and the rest are as in `BoardModel`, and flawless if they are left out."""
    sources: list[float] | None = None
    dark: list[float] | None = None
    reference_rows: list[float] | None = None
    reference_sources: list[float] | None = None


class BoardEffects(Settings):
    """The keys of [twin.board]. The defaults are the ideal board."""

    steepness: float = Field(default=3.0, gt=0)
    """A binary channel gives tanh(steepness x), scaled to 1 at the rail, in place of sign(x)."""
    compression: float = Field(default=0.0, ge=0)
    """A continuous channel gives tanh(compression x) / compression in place of x."""
    asymmetry: Fraction = 0.0
    """Either kind of channel gives f - asymmetry f^2 in place of that f."""
    weight_exponent: float = Field(default=1.0, gt=0)
    """A weight grows as this power of its code."""
    bow: Fraction = 0.0
    """A weight w becomes w + bow w (1 - w)."""
    bow_error: Fraction = 0.0
    """Each row's bow is off by up to this."""
    dark_error: Fraction = 0.0
    """With all codes at 0, each row still has a weight of up to this, of either sign."""
    reference_error: Fraction = 0.0
    """The reference's light is off by up to this share for each row, and again for each source."""
    row_falloff: Loss = 0.0
    """The first and last rows lose this share of their light. It grows as the square of the
    distance from the middle, as do the next and the two crosstalks at the edge."""
    source_falloff: Loss = 0.0
    gain_error: Fraction = 0.0
    """Each detector's gain is off by up to this."""
    offset_error: Fraction = 0.0
    """Each detector's zero is off by up to this fraction of the rail."""
    crosstalk: Fraction = 0.0
    """Each detector also sees this much of the rows beside it."""
    outward_crosstalk: Fraction = 0.0
    """At the edge, a row leaks this much more to its neighbour away from the middle."""
    inward_crosstalk: Fraction = 0.0
    noise: Fraction = 0.0
    """Added to every variable on every iteration, as an rms fraction of the rail."""
    mixed_noise: Fraction = 0.0
    """Takes the place of `noise` while any channel is continuous."""
    measured: MeasuredBoard | None = None


class AimEffects(Settings):
    """The AIM twin's part of the [twin] table."""

    board: BoardEffects = BoardEffects()


TYPICAL: Tree = {
    "board": {
        "compression": 0.5,
        "weight_exponent": 1.1,
        "gain_error": 0.05,
        "offset_error": 0.02,
        "crosstalk": 0.01,
        "noise": 0.002,
        "mixed_noise": 0.03,
    }
}

# The ranges that Microsoft measured over the 48 channels of the AIM's successor, as docs/aim.md
# derives them. They give no noise and no continuous channel, so those stay as assumed.
ROUGH: Tree = merged(
    TYPICAL,
    {
        "board": {
            "steepness": 12.0,
            "asymmetry": 0.07,
            "weight_exponent": 1.0,
            "bow": 0.21,
            "bow_error": 0.1,
            "dark_error": 0.04,
            "reference_error": 0.1,
            "row_falloff": 0.59,
            "source_falloff": 0.58,
            "gain_error": 0.07,
            "offset_error": 0.05,
            "outward_crosstalk": 0.28,
            "inward_crosstalk": 0.07,
        }
    },
)
