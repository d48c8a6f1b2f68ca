"""Slices as pictures for people."""

import math
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from ..._base.types import Float32
from .files import beginning_of, replacing

MARK = "tomopy_fastbp"
_SHEET_PIXELS = 2400
_PREVIEW_PIXELS = 1024


def grey_range(image: Float32) -> tuple[float, float]:
    """Black and white, from the inscribed circle and without its outliers."""
    step = max(1, max(image.shape) // 512)
    sparse = image[::step, ::step]
    y, x = (np.linspace(-1, 1, size) if size > 2 else np.zeros(size) for size in sparse.shape)
    values = sparse[(np.hypot(y[:, None], x) <= 1) & np.isfinite(sparse)]
    low, high = np.percentile(values, [0.3, 99.7]) if values.size else (0, 0)
    return float(low), float(high if high > low else low + 1)


def picture(image: Float32, levels: tuple[float, float] | None = None) -> Image.Image:
    low, high = levels or grey_range(image)
    scaled = np.nan_to_num((image - low) * (255 / (high - low)), copy=False)
    return Image.fromarray(scaled.clip(0, 255, out=scaled).astype(np.uint8))


def save_preview(image: Float32, path: Path) -> None:
    """A large slice is averaged down, since all other cores wait while it is compressed."""
    if (factor := math.ceil(max(image.shape) / _PREVIEW_PIXELS)) > 1:
        image = np.asarray(Image.fromarray(image).reduce(factor))
    save(picture(image), path)


def tile(image: Float32, label: str, levels: tuple[float, float], count: int) -> Image.Image:
    """One of `count` labelled pictures on a contact sheet."""
    side = min(max(image.shape[1], 200), max(_SHEET_PIXELS // math.ceil(math.sqrt(count)), 200))
    height = max(1, side * image.shape[0] // image.shape[1])
    small = picture(image, levels).resize((side, height), Image.Resampling.LANCZOS)
    font = ImageFont.load_default(max(14, side // 14))
    ImageDraw.Draw(small).text((6, 4), label, 255, font, stroke_width=2, stroke_fill=0)
    return small


def save_contact_sheet(tiles: Sequence[Image.Image], path: Path) -> None:
    across = math.ceil(math.sqrt(len(tiles)))
    width, height = (size + 4 for size in tiles[0].size)
    sheet = Image.new("L", (across * width, math.ceil(len(tiles) / across) * height), 255)
    for i, small in enumerate(tiles):
        sheet.paste(small, (i % across * width + 2, i // across * height + 2))
    save(sheet, path)


def save(image: Image.Image, path: Path) -> None:
    mark = PngImagePlugin.PngInfo()
    mark.add_text("Software", MARK)
    with replacing(path) as part:
        image.save(part, "PNG", compress_level=1, compress_type=zlib.Z_RLE, pnginfo=mark)


def is_marked(path: Path) -> bool:
    """As ours. Nothing is lost with an empty file, so that counts too."""
    return not (start := beginning_of(path, 128)) or MARK.encode() in start


def size_if_bare(path: Path) -> tuple[int, int] | None:
    """The rows and columns of an 8-bit grey PNG with no text at all, as release 0.1.0 wrote it."""
    start = beginning_of(path, 128)
    is_bare = start[24:26] == b"\x08\x00" and start[37:41] == b"IDAT"
    return struct.unpack(">II", start[16:24])[::-1] if is_bare else None
