"""Exact projections of ellipsoids, on a detector that is turned about its middle."""

import numpy as np
from scan_files import Simulated
from scipy.spatial.transform import Rotation

from tomopy_fastbp._scan.reading.frames import ArrayFrames


def ellipsoid(centre, radii, density=1.0, lean=(0, 0, 0)):
    """Coordinates are (x, depth, height); `lean` is a rotation vector in degrees."""
    to_ball = Rotation.from_rotvec(np.radians(lean)).as_matrix().T / np.reshape(radii, (-1, 1))
    return np.asarray(centre, float), to_ball, density


def spheres(radius, height, seed=0, count=25):
    rng = np.random.default_rng(seed)
    places = rng.uniform(-1, 1, (count, 3)) * [0.6 * radius, 0.6 * radius, height / 2]
    sizes = rng.uniform(0.06, 0.2, count) * radius
    return [ellipsoid(place, size) for place, size in zip(places, sizes, strict=True)]


def projections(phantom, degrees, rows, columns, axis, tilt):
    """The axis crosses the middle row at `axis`, and gains tan(tilt) columns with each row."""
    cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    down, along = np.meshgrid(np.arange(rows) - (rows - 1) / 2, np.arange(columns), indexing="ij")
    across = (along - axis) * cos - down * sin
    height = (along - (columns - 1) / 2) * sin + down * cos
    values = np.zeros((len(degrees), rows, columns), np.float32)
    for view, angle in zip(values, np.radians(degrees), strict=True):
        sideways = np.array([np.cos(angle), np.sin(angle), 0])
        beam = np.array([-np.sin(angle), np.cos(angle), 0])
        for centre, to_ball, density in phantom:
            ray = to_ball @ beam
            frame = to_ball @ np.stack([sideways, [0, 0, 1]], axis=1)
            frame -= np.outer(ray, ray @ frame) / (ray @ ray)
            (a, b), (_, c) = frame.T @ frame
            u, v = across - centre @ sideways, height - centre[2]
            inside = np.maximum(1 - (a * u * u + 2 * b * u * v + c * v * v), 0)
            view += 2 * density * np.sqrt(inside / (ray @ ray))
    return values


def tilted_scan(phantom, degrees, rows, columns, axis, tilt, photons=20000):
    values = projections(phantom, degrees, rows, columns, axis, tilt)
    beam, rng = np.full((rows, columns), photons), np.random.default_rng(0)
    stacks = beam * np.exp(-1.5 * values / values.max()), np.stack([beam] * 5), 0 * beam[None]
    return Simulated(*(rng.poisson(s + 100).astype("u2") for s in stacks), degrees, axis)


class LazySampler:
    """Offers what the checks use of a Sampler, and projects only the views that they ask for."""

    def __init__(self, phantom, degrees, tilt, shape=(256, 256), axis=131.3, noise=0.02):
        self.theta, self.rows = np.radians(degrees), range(shape[0])
        self.frames = ArrayFrames(np.broadcast_to(0, (len(degrees), *shape)))
        self.project = lambda views: projections(phantom, degrees[views], *shape, axis, tilt)
        self.peak = self.project([len(degrees) // 3]).max() or 1
        self.noise, self.rng = noise, np.random.default_rng(0)

    def images(self, rows, views):
        values = self.project(views)[:, rows] / self.peak
        return np.float32(values + self.noise * self.rng.standard_normal(values.shape))
