"""Chunks that are read without HDF5 give what h5py gives, bit for bit."""

import gc
import os
import pickle
import struct
import tracemalloc
import zlib
from concurrent.futures import ThreadPoolExecutor

import h5py
import hdf5plugin
import imagecodecs
import numpy as np
import pytest

from tomopy_fastbp._scan.reading.hdf5 import chunks as chunk_map
from tomopy_fastbp._scan.reading.hdf5.frames import FrameDatasets, Hdf5Frames

SHAPE = 7, 45, 131
GZIP = {"compression": "gzip"}
FILTERS = {
    "none": {},
    "gzip": GZIP,
    "shuffle": {"shuffle": True},
    "fletcher32": {"fletcher32": True},
    "shuffle gzip fletcher32": {**GZIP, "shuffle": True, "fletcher32": True},
    "lzf": {"compression": "lzf", "shuffle": True},
    "lz4": hdf5plugin.LZ4(),
    "lz4 in blocks": hdf5plugin.LZ4(nbytes=1000),
    "bitshuffle": hdf5plugin.Bitshuffle(cname="none"),
    "bitshuffle lz4": hdf5plugin.Bitshuffle(),
    "bitshuffle lz4 in small blocks": hdf5plugin.Bitshuffle(nelems=16),
    "bitshuffle zstd": hdf5plugin.Bitshuffle(cname="zstd"),
    "blosc": hdf5plugin.Blosc(),
    "blosc zstd": hdf5plugin.Blosc("zstd", 1, hdf5plugin.Blosc.BITSHUFFLE),
    "zstd": hdf5plugin.Zstd(),
}
COMPRESSORS = ["gzip", "lzf", "lz4", "bitshuffle lz4", "bitshuffle zstd", "blosc", "zstd"]
CHUNKS = [(1, 45, 131), (3, 15, 131), (7, 1, 131), (4, 17, 50), SHAPE]
FRAME = CHUNKS[0]


@pytest.fixture(autouse=True)
def small_chunks_too(monkeypatch):
    monkeypatch.setattr(chunk_map, "_LEAST_BYTES", 0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.h5"


def counts(dtype="u2", shape=SHAPE):
    """The last frame is noise in every bit, which no filter shrinks."""
    random = np.random.default_rng(1)
    values = random.poisson(40, shape).astype(dtype)
    values[-1] = np.frombuffer(random.bytes(values[-1].nbytes), dtype).reshape(shape[1:])
    return values


def write(path, values, file_options=None, **storage):
    with h5py.File(path, "w", **file_options or {}) as file:
        file.create_dataset("data", data=values, **storage)
    return path


def frames_in(path):
    with h5py.File(path) as file:
        return Hdf5Frames(path, "data", file["data"])


def read_all(frames):
    return frames.read(range(frames.shape[0]), range(frames.shape[1]))


def refuse(*arguments, **keywords):
    raise AssertionError("HDF5 was asked for values")


def assert_as_h5py(path, without_hdf5=True):
    frames, random = pickle.loads(pickle.dumps(frames_in(path))), np.random.default_rng(2)
    with h5py.File(path) as file:
        expected = file["data"][()].swapaxes(0, int(frames.by_sinogram))
    boxes = [[(0, size) for size in frames.shape[:2]]]
    boxes += [[sorted(random.choice(n + 1, 2, False)) for n in frames.shape[:2]] for _ in range(5)]
    with pytest.MonkeyPatch.context() as patch:
        for name in ("__getitem__", "read_direct") if without_hdf5 else ():
            patch.setattr(h5py.Dataset, name, refuse)
        for some, rows in boxes:
            found, wanted = frames.read(range(*some), range(*rows)), expected[slice(*some)]
            assert found.dtype == wanted.dtype
            assert found.tobytes() == wanted[:, slice(*rows)].tobytes()


@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2", "i4", ">f4", "f8"])
@pytest.mark.parametrize("name", FILTERS)
def test_each_filter_type_and_chunk_shape(path, name, dtype):
    for chunks in CHUNKS:
        write(path, counts(dtype), chunks=chunks, **FILTERS[name])
        keeps_size = name in ("shuffle", "bitshuffle")  # so edge chunks might be unfiltered
        assert_as_h5py(path, without_hdf5=not (keeps_size and np.mod(SHAPE, chunks).any()))


@pytest.mark.parametrize("name", ["none", "bitshuffle lz4", "bitshuffle zstd", "blosc"])
def test_large_chunks(path, name):
    assert_as_h5py(write(path, counts(shape=(3, 601, 701)), chunks=(2, 601, 501), **FILTERS[name]))


@pytest.mark.parametrize(
    "storage", [hdf5plugin.BZip2(), hdf5plugin.Blosc2(), {"scaleoffset": 0, **GZIP}]
)
def test_other_filters_are_left_to_hdf5(path, storage):
    assert_as_h5py(write(path, counts(), chunks=FRAME, **storage), without_hdf5=False)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize("user_block", [0, 1024])
@pytest.mark.parametrize(
    "most", [SHAPE, (9, 99, 200), (None, 99, 131), (7, None, 131), (None, None, 131)]
)
def test_each_kind_of_chunk_index(path, libver, user_block, most):
    options = {"libver": libver, "userblock_size": user_block}
    write(path, counts(), options, chunks=(2, 20, 70), maxshape=most, **GZIP)
    assert_as_h5py(path, without_hdf5=most != (7, None, 131))


@pytest.mark.parametrize("storage", [{}, GZIP])
def test_unwritten_chunks_hold_the_fill_value(path, storage):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("data", SHAPE, ">u2", chunks=(2, 20, 70), fillvalue=9, **storage)
        data[2:5, :30] = counts()[2:5, :30]
    assert_as_h5py(path)


def test_filters_that_a_chunk_skipped(path):
    values = counts()
    with h5py.File(write(path, values, chunks=FRAME, shuffle=True, **GZIP), "r+") as file:
        store = file["data"].id.write_direct_chunk
        store((1, 0, 0), zlib.compress(values[1].tobytes()), 0b01)
        store((2, 0, 0), values[2].view("u1").reshape(-1, 2).T.tobytes(), 0b10)
        store((3, 0, 0), values[3].tobytes(), 0b11)
    assert np.array_equal(read_all(frames_in(path)), values)


def test_a_bitshuffle_block_that_is_as_long_as_its_values(path):
    """Four repeated bytes save just what LZ4's own marks cost."""
    packed = b"\x40abcd\x04\x00\x80efghijkl"
    shuffled = imagecodecs.lz4_decode(packed, out=16)
    assert len(packed) == len(shuffled)
    with h5py.File(path, "w") as file:
        data = file.create_dataset("data", (1, 1, 16), "u1", chunks=True, **hdf5plugin.Bitshuffle())
        data.id.write_direct_chunk((0, 0, 0), struct.pack(">QII", 16, 16, 16) + packed)
    assert read_all(frames_in(path)).tobytes() == imagecodecs.bitshuffle_decode(shuffled)


@pytest.mark.parametrize("storage", [{}, {"chunks": FRAME}, {"chunks": FRAME, **GZIP}])
def test_sinogram_order_links_and_virtual_sources(tmp_path, path, storage):
    source = write(tmp_path / "source.h5", counts(), {"userblock_size": 512}, **storage)
    with h5py.File(path, "w") as file:
        file["data"] = h5py.ExternalLink("source.h5", "data")
    assert_as_h5py(path)
    layout = h5py.VirtualLayout((14, 45, 140), "u2")
    layout[::2, :, 5:105] = h5py.VirtualSource(source, "data", SHAPE)[:, :, 20:120]
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("data", layout, fillvalue=3)
    assert_as_h5py(path)
    with h5py.File(source, "r+") as file:
        file["data"].attrs["axes"] = "y:theta:x"
    assert_as_h5py(source)


def test_a_dataset_for_each_frame(path, monkeypatch):
    with h5py.File(path, "w") as file:
        for number, frame in enumerate(counts()):
            file.create_dataset(str(number), data=frame, chunks=(20, 131), **GZIP)
        frames = FrameDatasets(path, file, sorted(file))
    monkeypatch.setattr(h5py.Dataset, "__getitem__", refuse)
    assert np.array_equal(frames.read(range(1, 7), range(3, 44)), counts()[1:, 3:44])


def replace_chunk(path, change):
    with h5py.File(path, "r+") as file:
        _, data = file["data"].id.read_direct_chunk((2, 0, 0))
        file["data"].id.write_direct_chunk((2, 0, 0), change(data))


@pytest.mark.parametrize("name", COMPRESSORS)
@pytest.mark.parametrize(
    "change",
    [
        lambda data: data[:3],
        lambda data: data[: len(data) // 2],
        lambda data: data[:-5],
        lambda data: b"\xff" * len(data),
        lambda data: data[:16] + b"\xff" * (len(data) - 16),
    ],
)
def test_a_damaged_chunk_is_named(path, name, change):
    replace_chunk(write(path, counts(), chunks=FRAME, **FILTERS[name]), change)
    with pytest.raises(ValueError, match=r"cannot read .*scan.h5: .* at \(2, 0, 0\) is damaged"):
        read_all(frames_in(path))


@pytest.mark.parametrize("name", ["lz4", "bitshuffle lz4"])
def test_a_sound_block_with_too_few_values_is_damage(path, name):
    size, block = counts()[0].nbytes, imagecodecs.lz4_encode(bytes(100))
    chunk = struct.pack(">QII", size, 2**14, len(block)) + block + bytes(size % 16)
    replace_chunk(write(path, counts(), chunks=FRAME, **FILTERS[name]), lambda _: chunk)
    with pytest.raises(ValueError, match="is damaged"):
        read_all(frames_in(path))


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4"])
@pytest.mark.parametrize("name", ["bitshuffle lz4", "bitshuffle zstd"])
def test_a_block_size_of_zero_is_the_default_as_lima_writes_it(path, name, dtype, monkeypatch):
    values = counts(dtype, (3, 90, 101))
    write(path, values, chunks=(1, 90, 101), **FILTERS[name])
    replace_chunk(path, lambda data: data[:8] + bytes(4) + data[12:])
    monkeypatch.setattr("subprocess.run", refuse)
    assert np.array_equal(read_all(frames_in(path)), values)


def test_hdf5_has_the_last_word_on_a_chunk(path, monkeypatch):
    def reject(*arguments):
        raise ValueError("a form that our decoder does not know")

    monkeypatch.setattr("tomopy_fastbp._scan.reading.hdf5.chunks.decoded", reject)
    frames = frames_in(write(path, counts(), chunks=FRAME, **GZIP))
    assert np.array_equal(frames.read(range(1, 4), range(2, 5)), counts()[1:4, 2:5])


def test_a_wrong_checksum_is_an_error(path):
    write(path, counts(), chunks=FRAME, fletcher32=True)
    replace_chunk(path, lambda data: bytes([data[0] ^ 1]) + data[1:])
    with pytest.raises(ValueError, match=r"scan.h5.*checksum is wrong"):
        read_all(frames_in(path))


@pytest.mark.parametrize("storage", [{}, GZIP])
def test_a_file_that_changes_after_the_first_read(path, storage):
    frames = frames_in(write(path, counts(), chunks=FRAME, **storage))
    read_all(frames)
    write(path, counts()[::-1], chunks=CHUNKS[3], **storage)
    assert np.array_equal(read_all(frames), counts()[::-1])
    os.truncate(path, path.stat().st_size - 5000)
    with pytest.raises(ValueError, match=r"cannot read .*scan.h5"):
        read_all(frames)


@pytest.mark.parametrize("name", ["none", *COMPRESSORS])
def test_reading_goes_on_while_h5py_is_locked(path, name):
    frames = frames_in(write(path, counts(), chunks=FRAME, **FILTERS[name]))
    size = len(pickle.dumps(frames))
    read_all(frames)
    assert len(pickle.dumps(frames)) == size
    gc.collect()  # or the thread might free an earlier test's file, which takes the lock
    with ThreadPoolExecutor(1) as pool, h5py._objects.phil:
        assert np.array_equal(pool.submit(read_all, frames).result(60), counts())


@pytest.mark.parametrize("name", ["none", "shuffle gzip fletcher32", *COMPRESSORS])
def test_memory_is_what_the_budget_counts(path, name):
    values = counts(shape=(3, 1024, 2048))
    frames = frames_in(write(path, values, chunks=(1, 1024, 2048), **FILTERS[name]))
    assert frames.rows_per_decode == (1 if name == "none" else 1024)
    frames.read(range(1), range(1))
    tracemalloc.start()
    try:
        block = frames.read(range(3), range(8))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < block.nbytes + 2 * frames.rows_per_decode * 2048 * 2 + 1e6
