"""How attenuations become the numbers that an output stores, and the way back."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array, Float32

_LEAST_PLAIN_HALF = 2.0**-12  # float16 has all its digits down to a quarter of this
_MOST_PLAIN_HALF = 2.0**12  # and room for values 16 times as large as this


class Losses(NamedTuple):
    """Numbers of values."""

    clipped: int = 0
    missing: int = 0  # NaN, which integers cannot hold


@dataclass(frozen=True)
class Encoding:
    """attenuation = stored * slope + intercept."""

    dtype: np.dtype[Any] = np.dtype(np.float32)  # noqa: RUF009
    slope: float = 1.0
    intercept: float = 0.0

    @classmethod
    def spanning(cls, dtype: np.dtype[Any], low: float, high: float) -> "Encoding":
        """`low` becomes 0, and `high` the largest integer."""
        return cls(np.dtype(dtype), (high - low) / int(np.iinfo(dtype).max), low)

    @classmethod
    def of_halves(cls, usual: float, largest: float) -> "Encoding":
        """float16 for values of these sizes. The slope is a power of two, which costs no digit."""
        if not largest or (usual >= _LEAST_PLAIN_HALF and largest <= _MOST_PLAIN_HALF):
            return cls(np.dtype(np.float16))
        exponent = math.floor(math.log2(max(usual, largest / _MOST_PLAIN_HALF)))
        return cls(np.dtype(np.float16), 2.0 ** max(exponent, -126))

    @property
    def is_plain(self) -> bool:
        """Whether the stored numbers are the attenuations themselves."""
        return (self.slope, self.intercept) == (1, 0)

    def encode_into(self, stored: Array, images: Float32) -> Losses:
        """`stored` is contiguous, and of a type other than float32."""
        from .encoding_kernels import to_halves, to_integers

        values, out = np.ascontiguousarray(images, np.float32).reshape(-1), stored.reshape(-1)
        if self.dtype.kind == "f":
            return Losses(to_halves(values, np.float32(1 / self.slope), out.view(np.uint16)))
        top = float(np.iinfo(self.dtype).max)
        return Losses(*to_integers(values, float(self.intercept), 1 / self.slope, top, out))

    def encode(self, images: Float32) -> Array:
        if self.dtype == np.float32:
            return np.asarray(images, np.float32)
        self.encode_into(stored := np.empty(images.shape, self.dtype), images)
        return stored

    def decode(self, stored: Array) -> Float32:
        values = np.asarray(stored, np.float32)
        if self.is_plain:
            return values
        values = values * np.float32(self.slope)
        values += np.float32(self.intercept)
        return values

    def as_if_stored(self, image: Float32, earlier: Float32) -> Float32:
        """`image` after storing, but equal to `earlier` where rounding alone could part them."""
        if self.dtype == np.float32:
            return image
        image = self.decode(self.encode(image))
        step: float | Array = self.slope
        if self.dtype.kind == "f":
            step = np.maximum(np.abs(earlier) * 2.0**-10, step * 2.0**-24)
        return np.where(np.abs(image - earlier) < 1.5 * step, earlier, image)
