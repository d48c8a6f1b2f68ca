"""Exact views of a solid that moves, and the error of shifts that were found for it."""

import numpy as np

MOTIONS = {
    "still": lambda time, rng: np.zeros((len(time), 2)),
    "jitter": lambda time, rng: 2.5 * rng.standard_normal((len(time), 2)),
    "drift": lambda time, rng: np.outer(time - 0.5, (8, -5)),
    "jump": lambda time, rng: np.outer(time > 0.6, (4, 3)).astype(float),
    "run-out": lambda time, rng: np.c_[2 * np.sin(14 * time + 1), 1.5 * np.cos(17 * time)],
}


def moving_solid(motion, views=180, rows=64, columns=128, turn=180, radius=0.7, counts=20000):
    """Line integrals, angles, the axis, and the shifts. The radius is in half widths."""
    rng, half = np.random.default_rng(0), columns / 2
    theta, axis = np.radians(np.arange(views) * turn / views), half + 2.25
    shifts = MOTIONS.get(motion, motion)(np.linspace(0, 1, views), np.random.default_rng(1))
    balls = [(0.6 / radius, radius, 0.03, -0.02, 0)]  # value, radius, x, y, z
    for _ in range(int(80 * radius**2)):
        r, bearing = 0.75 * radius * np.sqrt(rng.random()), rng.uniform(0, 2 * np.pi)
        place = r * np.cos(bearing), r * np.sin(bearing), rng.uniform(-0.9, 0.9) * rows / columns
        balls.append((rng.uniform(-0.5, 1.5), rng.uniform(0.04, 0.12), *place))
    lines = np.zeros((views, rows, 2, columns, 2), "f4")
    for view, angle, (across, down) in zip(lines, theta, shifts, strict=True):
        t = ((np.arange(2 * columns) / 2 - 0.25 - axis - across) / half).astype("f4")
        z = ((np.arange(2 * rows) / 2 + 0.25 - rows / 2 - down) / half).astype("f4")
        image = view.reshape(2 * rows, -1)
        for value, r, x, y, height in balls:
            u, v = t - x * np.cos(angle) - y * np.sin(angle), z - height
            a, b = (slice(*np.searchsorted(w, [-r, r])) for w in (v, u))
            image[a, b] += 2 * value * np.sqrt(np.maximum(r**2 - u[b] ** 2 - v[a, None] ** 2, 0))
    photons = rng.poisson(counts * np.exp(-lines.mean(axis=(2, 4))))
    return -np.log(np.maximum(photons, 1) / counts).astype("f4"), theta, axis, shifts


def rms_left(shifts, theta):
    """Along columns and rows, without what no scan can show: the object's place, and the axis."""
    basis = np.c_[np.ones(len(theta)), np.cos(theta), np.sin(theta)]
    across = shifts[:, 0] - basis @ np.linalg.lstsq(basis, shifts[:, 0], rcond=None)[0]
    return np.array([across.std(), shifts[:, 1].std()])
