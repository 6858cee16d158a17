"""Two-dimensional data, from an image file or from a table of numbers."""

import io
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps

from labctl._text import read_bytes
from labctl.arrays import Floats
from labctl.errors import InputError
from labctl.problems.matrices import MAX_VARIABLES
from labctl.problems.tables import read_table
from labctl.problems.tables.source import MAX_FILE_BYTES

MAX_PIXELS = 50_000_000
MAX_GRID = math.isqrt(MAX_VARIABLES)
"""The most cells along a side, where each cell is a variable."""
_LARGEST = 1e30  # pictures are resampled and convolved in single precision
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
_SUFFIXES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".pbm", ".pgm", ".webp"}
_WHITE = {"I;16": 65535.0, "I;16B": 65535.0, "I;16L": 65535.0, "I": 65535.0, "F": None}


class Picture(NamedTuple):
    """A two-dimensional array from an image or a table."""

    values: Floats
    """(rows, columns)"""
    is_grey: bool
    """Whether the values run from 0 for black to 1 for white, and so have no unit of their own."""
    notes: Sequence[str] = ()
    """What was used of a table, and what was left out."""


def read_picture(path: Path, grid: int | None = None, limit: int = MAX_VARIABLES) -> Picture:
    """Read a file, and resample it to `grid` cells along its longer side if that is given."""
    picture = _read_image(path) or _read_numbers(path)
    shape = picture.values.shape
    if grid is not None:
        shape = tuple(max(1, round(length * grid / max(shape))) for length in shape)
    if shape[0] * shape[1] > limit:
        raise InputError(
            f"{path} gives {shape[0]} x {shape[1]} cells; the limit is {limit:,}. "
            "Set grid to the number wanted along the longer side."
        )
    return picture._replace(values=resampled(picture.values, shape))


def resampled(values: Floats, shape: tuple[int, ...]) -> Floats:
    """Each new cell is the mean of the old ones that it covers."""
    if values.shape == shape:
        return values
    image = Image.fromarray(values.astype(np.float32))
    return np.asarray(image.resize((shape[1], shape[0]), Image.Resampling.BOX), dtype=float)


def two_valued(picture: Picture) -> Floats:
    """1 where the picture is nearer to its highest value than to its lowest, and 0 elsewhere."""
    low, high = picture.values.min(), picture.values.max()
    return np.asarray(picture.values > ((low + high) / 2 if high > low else 0.5), dtype=float)


def _read_image(path: Path) -> Picture | None:
    data = io.BytesIO(read_bytes(path, MAX_FILE_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(data, formats=_FORMATS) as image:
            if image.width * image.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            return _in_grey(ImageOps.exif_transpose(image))
    except Image.DecompressionBombError:
        raise InputError(f"{path} has over {MAX_PIXELS:,} pixels. Save it smaller.") from None
    except (OSError, ValueError, SyntaxError) as error:
        if path.suffix.lower() not in _SUFFIXES:
            return None
        raise InputError(f"{path} is not a readable image. Save it again, as PNG.") from error


def _in_grey(image: Image.Image) -> Picture:
    if image.mode in _WHITE:
        white = _WHITE[image.mode]
        return Picture(np.asarray(image, dtype=float) / (white or 1.0), is_grey=white is not None)
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return Picture(np.asarray(image.convert("L"), dtype=float) / 255, is_grey=True)


def _read_numbers(path: Path) -> Picture:
    table = read_table(path)
    columns = table.grid_columns()
    # Ids and dates are left out, unless all headings are alike, as "day 1" and "day 2" are.
    if 2 * len(unspare := table.without_spare(columns)) >= len(columns):
        columns = unspare
    elif table.header[:1] == [""]:  # the rows' numbers, as pandas writes them
        columns = [i for i in columns if i]
    if not (values := table.numbers(columns)).size:
        raise InputError(f"{path} has no column of values, only one that labels its rows.")
    for row in np.flatnonzero((np.abs(values) > _LARGEST).any(axis=1)).tolist():
        raise table.fault(row, f"a value is beyond {_LARGEST:g}. If it marks a gap, fill that in.")
    counting = (np.diff(values) == 1).all(axis=1)
    if table.width > 3 and len(values) > 1 and values[0, 0] == 0 and counting[0] > counting[1]:
        raise table.fault(0, "this row numbers the columns. Remove it; in pandas, header=False.")
    return Picture(values, False, table.notes(f"{len(columns):,} columns of values", columns))
