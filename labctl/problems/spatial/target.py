"""The first SPIM's problem (Pierangeli, Marcucci and Conti, 2019): match a far-field image."""

from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import fft, ndimage

from labctl.arrays import Floats, Shape
from labctl.errors import InputError
from labctl.plots import Plot
from labctl.problems.matrices import checked
from labctl.problems.plugin import Format, noted
from labctl.problems.problem import Problem, QuadraticProgram
from labctl.problems.solutions import as_bits
from labctl.problems.spatial.pictures import MAX_PIXELS, read_picture, resampled, two_valued
from labctl.settings import Settings
from labctl.stored import Tree

MAX_SIDE = 256
_SAMPLES_PER_SPIN = 4
_FINEST_IMAGE = 512


def image_distance(image: Floats, target: Floats) -> float:
    """Eq. 31, between images scaled to unit length: 0 if alike, at most sqrt(2) if positive."""
    cosine = np.vdot(image, target) / np.sqrt(np.vdot(image, image) * np.vdot(target, target))
    return float(np.sqrt(max(2 - 2 * cosine, 0.0)))


def at_frequencies(image: Floats, frequencies: Floats) -> Floats:
    """Interpolate a picture of one zone at (2, ...) frequencies, in cycles per spin."""
    places = [n // 2 + n * axis for n, axis in zip(image.shape, frequencies, strict=True)]
    values: Floats = ndimage.map_coordinates(image, places, order=1, mode="grid-wrap")
    return values


class TargetImage(Problem):
    """Minimise the distance between the far field of a grid of spins and a target.

    Give either `image` or `state`. A solution lists the spins row by row.

    Args:
        shape: The rows and columns of spins.
        image: The target's intensity over one zone, which is one period of the far field, with
            zero frequency at row and column n // 2.
        state: Spins whose far field is the target, so that the optimum is 0.
    """

    kind = "target-image"

    def __init__(
        self, shape: Shape, *, image: ArrayLike | None = None, state: ArrayLike | None = None
    ) -> None:
        if (image is None) == (state is None):
            raise InputError("Give either a target image or a target state.")
        if len(shape) != 2 or not all(1 <= length <= MAX_SIDE for length in shape):
            raise InputError(f"The spins need 1 to {MAX_SIDE} rows and columns, not {shape}.")
        self.shape = int(shape[0]), int(shape[1])
        self.image: Floats | None = None
        self.state: Floats | None = None
        if state is not None:
            self.state, self.best_known = as_bits(np.ravel(state), self.size), 0.0
        else:
            self.image = checked(image, "target image", (None, None))
            if not self.image.max(initial=0) > 0:
                raise InputError("The target image is black. Give one with some light in it.")

    @property
    def size(self) -> int:
        """The number of spins."""
        return self.shape[0] * self.shape[1]

    def far_field(self, solution: ArrayLike) -> Floats:
        """The intensity over one zone, with zero frequency in the middle, in arbitrary units."""
        spins = 2 * as_bits(solution, self.size).reshape(self.shape) - 1
        field = fft.fft2(spins, [_SAMPLES_PER_SPIN * max(length, 8) for length in self.shape])
        intensity: Floats = fft.fftshift(field.real**2 + field.imag**2)
        return intensity

    def objective(self, solution: ArrayLike) -> float:
        """The distance between the far field and the target, each scaled to unit length."""
        return image_distance(self.far_field(solution), self._target)

    def describe(self, solution: ArrayLike) -> str:
        """Give the correlation between the far field and the target."""
        likeness = 1 - self.objective(solution) ** 2 / 2
        return f"The far field and the target have a correlation of {likeness:.3f}."

    def program(self) -> QuadraticProgram:
        """Raise InputError, since the distance is not quadratic."""
        raise InputError("The distance to a target image is not quadratic. Use the machine spim.")

    def plots(self, solution: ArrayLike) -> list[Plot]:
        """Images of the spins, their far field and the target."""
        spins = 2 * as_bits(solution, self.size).reshape(self.shape) - 1
        axes = "frequency across (cycles per spin)", "frequency down (cycles per spin)"
        images = {"Far field": self.far_field(solution), "Target": self._target}
        return [
            Plot("Spins", "column", "row", image=spins, image_label="spin", equal_axes=True),
            *(
                Plot(title, *axes, [], image / image.max(), "intensity", (-0.5, 0.5, 0.5, -0.5))
                for title, image in images.items()
            ),
        ]

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {"shape": self.shape, "image": self.image, "state": self.state}

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(**tree)

    @cached_property
    def _target(self) -> Floats:
        own = self.far_field(np.zeros(self.size) if self.state is None else self.state)
        if self.image is None:
            return own
        axes = [fft.fftshift(fft.fftfreq(length)) for length in own.shape]
        return at_frequencies(self.image, np.array(np.meshgrid(*axes, indexing="ij")))


class TargetImageOptions(Settings):
    """Options of the format `target-image`."""

    grid: int = Field(16, ge=1, le=MAX_SIDE)
    """The spins along each side."""


def read_zone_picture(path: Path) -> Floats:
    """Read a picture of one zone of the far field, at most 512 cells along a side."""
    return _as_zone(read_picture(path, limit=MAX_PIXELS).values, path)


def _as_zone(image: Floats, path: Path) -> Floats:
    if not image.max() > 0:
        raise InputError(f"{path} is black. Give a target with some light in it.")
    return resampled(image, tuple(min(length, _FINEST_IMAGE) for length in image.shape))


def read_target_image(path: Path, options: TargetImageOptions) -> TargetImage:
    """Read the far field that the spins should make."""
    image, _, notes = read_picture(path, limit=MAX_PIXELS)
    return noted(TargetImage((options.grid, options.grid), image=_as_zone(image, path)), notes)


class TargetStateOptions(Settings):
    """Options of the format `target-state`."""

    grid: int | None = Field(None, ge=1, le=MAX_SIDE)


def read_target_state(path: Path, options: TargetStateOptions) -> TargetImage:
    """Read a picture of spins, whose far field is the target."""
    picture = read_picture(path, options.grid, MAX_SIDE**2)
    state = two_valued(picture)
    return noted(TargetImage((state.shape[0], state.shape[1]), state=state), picture.notes)


TARGET_IMAGE = Format(read_target_image, TargetImageOptions)
TARGET_STATE = Format(read_target_state, TargetStateOptions)
