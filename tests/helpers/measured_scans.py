"""Measured sinograms, the harder scans that can be cut from them, and faults to put into them.

A cut keeps the measured noise, rings and blur, and its axis follows from the whole sinogram's.
"""

import collections
import tempfile
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import tifffile
from scipy import ndimage

from tomopy_fastbp._scan.pipeline import Pipeline
from tomopy_fastbp._scan.settings import Settings


def attenuation(counts, flat, dark=0):
    return -np.log(np.clip((counts.astype("f4") - dark) / (flat - dark), 1e-3, None))


def sinograms(data):
    """Name: attenuations (views, columns), angles in radians, axis."""
    with h5py.File(data / "tooth-dxchange.h5") as f:
        counts, flat, dark = (
            f["exchange"][name][:, 0] for name in ("data", "data_white", "data_dark")
        )
        tooth = attenuation(counts, flat.mean(0), dark.mean(0)), np.radians(f["exchange/theta"][()])
    with h5py.File(data / "neutron-raw-360.h5") as f:
        counts, flat, dark = (
            f["exchange"][name][:, 8] for name in ("data", "data_white", "data_dark")
        )
        raw = attenuation(counts, flat.mean(0), dark.mean(0)), np.radians(f["exchange/theta"][()])
    dendrite = scipy.io.loadmat(data / "dendrite-local-1260.mat")
    neutron = attenuation(tifffile.imread(data / "neutron-360-bigendian.tif"), 47000)
    block = tifffile.imread(data / "neutron-block-180.tif")
    return {
        "tooth": (*tooth, 295.75),
        "raw": (*raw, 399.25),
        "dendrite": (dendrite["sinoRD"].T, dendrite["anglesRad"].ravel(), 628.0),
        "neutron": (neutron, np.linspace(0, 2 * np.pi, len(neutron)), 244.8),
        "block": (block, np.linspace(0, np.pi, len(block)), 557.4),
    }


def cuts(sinogram, theta, axis, seed=0):
    """Kind, sinogram, angles, axis. A half turn's axis stays in the middle third of its columns."""
    rng, columns = np.random.default_rng(seed), sinogram.shape[1]
    room = min(axis, columns - 1 - axis)

    def window(values, angles, left, right):
        start = int(axis - left * room)
        return values[:, start : int(axis + right * room)], angles, axis - start

    turns = [(sinogram, theta)]
    if np.ptp(theta) > 1.9 * np.pi:
        yield "whole", sinogram, theta, axis
        for overlap in (0.12, 0.3):
            yield "offset", *window(sinogram, theta, overlap, 1)
            yield "offset", *window(sinogram, theta, 1, overlap)
        starts = theta.min() + np.pi * np.array([0.03, 0.5, 0.95])
        turns = [
            (sinogram[k], theta[k]) for k in ((theta >= s) & (theta < s + np.pi) for s in starts)
        ]
    for values, angles in turns:
        yield "whole", values, angles, axis
        yield "few views", values[::3], angles[::3], axis
        yield (
            "binned",
            values[:, : columns // 2 * 2].reshape(len(values), -1, 2).mean(2),
            angles,
            (axis - 0.5) / 2,
        )
        photons = rng.poisson(1000 * np.exp(-values / values.max()))
        yield "noisy", attenuation(photons, 1000), angles, axis
        for left, right in (
            (0.9, 0.6),
            (0.6, 0.9),
            (0.6, 0.6),
            (0.35, 0.5),
            (0.5, 0.35),
            (0.25, 0.25),
        ):
            yield "local", *window(values, angles, left, right)


def moved(sinogram, shifts):
    pairs = zip(sinogram, shifts, strict=True)
    return np.array([ndimage.shift(view, shift, mode="nearest") for view, shift in pairs])


def faults(sinogram, theta, axis):
    """Kind, sinogram, angles, axis."""
    (views, columns), rng = sinogram.shape, np.random.default_rng(0)
    time = np.linspace(0, 1, views)

    def evenly(values):
        return values, np.linspace(theta[0], theta[-1], len(values)), axis

    yield "jitter of 1", moved(sinogram, rng.standard_normal(views)), theta, axis
    yield "jump of 1%", moved(sinogram, (time > 0.5) * columns / 100), theta, axis
    yield "drift of 2%", moved(sinogram, (time - 0.5) * columns / 50), theta, axis
    yield "shuffled", sinogram[rng.permutation(views)], theta, axis
    yield "4% lost", *evenly(sinogram[(time < 0.6) | (time > 0.64)])
    yield "cut short", *evenly(sinogram[time < 0.7])
    yield "axis 2% off", sinogram, theta, axis + columns / 50


def judged(sinogram, theta, axis="auto"):
    """The axis, and the warnings that `fastbp recon` would give."""
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(path := Path(folder, "sinogram.tif"), sinogram.astype("f4"))
        pipeline = Pipeline.open(Settings(path, theta=theta, log=False, rotation_axis=axis))
        return pipeline.axis, [one for one in pipeline.findings if one.level == "warning"]


def axis_score(scans):
    counts = collections.Counter()
    for whole in scans.values():
        for _, sinogram, theta, axis in cuts(*whole):
            found, warnings = judged(sinogram, theta)
            off, warned = abs(found - axis), bool(warnings)
            counts.update(cuts=1, right=int(off <= 1.5), gross=int(off > 5))
            counts.update(silent=int(off > 2.5 and not warned), needless=int(off <= 1 and warned))
    return counts


def false_alarms(scans):
    """The cuts that get a warning although their axis is given."""
    return sum(bool(judged(*cut[1:])[1]) for whole in scans.values() for cut in cuts(*whole))
