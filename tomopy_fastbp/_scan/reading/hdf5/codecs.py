"""Undoes HDF5's filters with imagecodecs, which lets other threads run meanwhile.

A decoder takes bytes, the filter's settings and a place for the result, which it must fill.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import h5py
import imagecodecs
import numpy as np

from ...._base.types import Array
from .block_kernels import find_blocks, join_blocks

_SHUFFLE, _FLETCHER32, _BITSHUFFLE = 2, 3, 32008
_WITH_LZ4, _WITH_ZSTD = 2, 3  # bitshuffle's fifth setting
_BLOCK_BYTES, _LEAST_BLOCK_ITEMS = 8192, 128  # bitshuffle's, unless the writer chose
_HEADER = struct.Struct(">QI")  # of LZ4 and bitshuffle: the bytes in all, and in a block

Settings = tuple[int, ...]


class Filter(NamedTuple):
    number: int
    settings: Settings


class CutShortError(ValueError):
    """Bytes are missing. HDF5's filters would read past the end, and return made-up values."""


def _require_bytes(data: Array, count: int) -> Array:
    if len(data) < count:
        raise CutShortError(f"it holds {len(data)} bytes in place of {count}")
    return data[:count]


def _require_size(found: int, expected: int) -> None:
    if found != expected:
        raise ValueError(f"it holds {found} bytes in place of {expected}")


def _fill(decode: Any, data: Array, out: Array, **options: int) -> None:
    _require_size(len(decode(data, out=out, **options)), len(out))


def _gzip(data: Array, settings: Settings, out: Array) -> None:
    _fill(imagecodecs.deflate_decode, data, out)


def _lzf(data: Array, settings: Settings, out: Array) -> None:
    _fill(imagecodecs.lzf_decode, data, out)


def _zstd(data: Array, settings: Settings, out: Array) -> None:
    try:
        _fill(imagecodecs.zstd_decode, data, out)
    except imagecodecs.ZstdError as error:  # HDF5's filter may ignore this verdict of zstd's
        raise CutShortError(str(error)) from None


def _blosc(data: Array, settings: Settings, out: Array) -> None:
    plain, _, packed = struct.unpack_from("<III", data.data, 4)
    _require_size(plain, len(out))
    _fill(imagecodecs.blosc_decode, _require_bytes(data, packed), out, numthreads=1)


def _block_size(data: Array, out: Array) -> int:
    total, block = _HEADER.unpack_from(data.data)
    _require_size(total, len(out))
    return int(block)


def _edges(data: Array, total: int, block: int) -> Array:
    """Where each block begins, and where the last one ends."""
    if block and 4 * (count := -(-total // block)) <= len(data):
        edges = np.full(count + 1, _HEADER.size, np.int64)
        if find_blocks(data, edges):
            return edges
    raise (CutShortError if block else ValueError)("its blocks do not fit in it")


def _lz4(data: Array, settings: Settings, out: Array) -> None:
    block = _block_size(data, out)
    _fill(imagecodecs.lz4h5_decode, data[: _edges(data, len(out), block)[-1]], out)


def _lz4_blocks(data: Array, edges: Array, block: int, out: Array) -> None:
    """The LZ4 filter has the same layout, but copies a block that is as long as its result."""
    starts = np.arange(0, len(out), block)
    if (np.diff(edges) - 4 != np.minimum(block, len(out) - starts)).all():
        _HEADER.pack_into(data.data, 0, len(out), block)
        _fill(imagecodecs.lz4h5_decode, data[: edges[-1]], out)
        return
    for start, first, stop in zip(starts, edges, edges[1:], strict=False):
        _fill(imagecodecs.lz4_decode, data[first + 4 : stop], out[start : start + block])


def _transpose_bits(data: Array, item: int, block: int, out: Array) -> None:
    """A piece at a time, so that `out` may be `data`. A `block` is in bytes."""
    step = block * max(1, 2**18 // block)
    for start in range(0, len(data), step):
        piece: Any = data[start : start + step].data  # an array would impose its item size
        plain = imagecodecs.bitshuffle_decode(piece, itemsize=item, blocksize=block // item)
        out[start : start + step] = np.frombuffer(plain, np.uint8)


def _bitshuffle(data: Array, settings: Settings, out: Array) -> None:
    item, block, packing = (*settings, 0, 0)[2:5]
    usual = max(_BLOCK_BYTES // item // 8 * 8, _LEAST_BLOCK_ITEMS)
    if not packing:
        _require_size(len(data), len(out))
        _transpose_bits(data, item, item * (block or usual), out)
        return
    block = _block_size(data, out) or item * usual  # Lima writes 0
    spare = len(out) % (8 * item)  # these bytes are not packed
    if block % (8 * item):
        raise ValueError(f"its blocks cannot have {block} bytes")
    body = out[: len(out) - spare]
    edges = _edges(data, len(body), block)
    out[len(body) :] = _require_bytes(data[edges[-1] :], spare)
    if packing == _WITH_LZ4:
        _lz4_blocks(data, edges, block, body)
    else:
        _fill(imagecodecs.zstd_decode, data[: join_blocks(data, edges)], body)
    _transpose_bits(body, item, block, body)


def _shuffle(data: Array, settings: Settings, out: Array) -> None:
    _require_size(len(data), len(out))
    item = settings[0]
    whole = len(data) - len(data) % item
    for byte, plane in enumerate(data[:whole].reshape(item, -1)):
        out[byte:whole:item] = plane
    out[whole:] = data[whole:]


def _without_checksum(data: Array) -> Array:
    values: Any = data[:-4]
    found = struct.pack("<I", imagecodecs.h5checksum_fletcher32(values))
    swapped = bytes(found[i] for i in (1, 0, 3, 2))  # as HDF5 wrote it before 1.6.3
    if data[-4:].tobytes() not in (found, swapped):
        raise ValueError("its checksum is wrong")
    return data[:-4]


_DECODERS: dict[int, Callable[[Array, Settings, Array], None]] = {
    1: _gzip,
    _SHUFFLE: _shuffle,
    32000: _lzf,
    32001: _blosc,
    32004: _lz4,
    _BITSHUFFLE: _bitshuffle,
    32015: _zstd,
}
_CODECS = {  # what each filter needs of imagecodecs, which can be built without some
    1: ["DEFLATE"],
    _SHUFFLE: [],
    _FLETCHER32: ["H5CHECKSUM"],
    32000: ["LZF"],
    32001: ["BLOSC"],
    32004: ["LZ4H5"],
    _BITSHUFFLE: ["BITSHUFFLE", "LZ4", "LZ4H5", "ZSTD"],
    32015: ["ZSTD"],
}


def _is_known(number: int, settings: Settings) -> bool:
    if number == _SHUFFLE:
        return len(settings) == 1 and settings[0] > 0
    if number == _BITSHUFFLE:
        item, _, packing = (*settings, 0, 0, 0, 0, 0)[2:5]
        if not item or packing not in (0, _WITH_LZ4, _WITH_ZSTD):
            return False
    codecs = (getattr(imagecodecs, name, None) for name in _CODECS.get(number, ()))
    return number in _CODECS and all(getattr(codec, "available", False) for codec in codecs)


def known_filters(dataset: h5py.Dataset) -> list[Filter] | None:
    """In the order in which they were applied, or None if HDF5 has to undo them."""
    plist = dataset.id.get_create_plist()
    listed = map(plist.get_filter, range(plist.get_nfilters()))
    filters = [Filter(number, tuple(settings)) for number, _, settings, _ in listed]
    numbers = [number for number, _ in filters if number != _FLETCHER32]
    # After a compressor, the size that a filter must give back is not known.
    sizes_known = all(number == _SHUFFLE for number in numbers[:-1])
    return filters if sizes_known and all(_is_known(*one) for one in filters) else None


def decoded(
    read: Callable[[], Array], filters: Sequence[Filter], size: int, out: Array | None = None
) -> Array:
    """The `size` bytes of the chunk that `read` gives, in `out` if there is one.

    It holds two copies of the chunk at most. Damage raises ValueError.
    """
    data = read()
    try:
        for index, (number, settings) in reversed(list(enumerate(filters))):
            if number == _FLETCHER32:
                data = _without_checksum(data)
                continue
            checksums = sum(earlier.number == _FLETCHER32 for earlier in filters[:index])
            result = np.empty(size + 4 * checksums, np.uint8) if index or out is None else out
            _DECODERS[number](data, settings, result)
            data = result
    except (RuntimeError, struct.error) as error:
        raise ValueError(str(error)) from error
    _require_size(len(data), size)
    if out is not None and data is not out:
        out[:] = data
    return data
