"""Simulates scans in the current folder, and runs `fastbp` on them."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import tifffile
from scan_files import run

DARK = 100
# value, half axes and centre, in half widths of the detector
SAMPLE = (
    (1, 0.7, 0.55, 0, 0.05),
    (-0.6, 0.2, 0.3, 0.3, 0.1),
    (0.8, 0.1, 0.16, -0.35, 0),
    (0.9, 0.05, 0.05, -0.1, 0.4),
)


def degrees(count, last=180):
    return np.linspace(0, last, count)


@dataclass
class Run:
    status: int
    text: str
    volume: np.ndarray | None
    axis: float

    @property
    def last(self):
        return self.text.strip().splitlines()[-1][:110]


@dataclass
class Beamline:
    folder: Path
    columns: int = 256
    axis: float = 134.5
    views: int = 361
    rows: int = 8
    beam: int = 20000
    seed: int = 0

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self.theta = degrees(self.views)

    def counts(self, transmission):
        return self.rng.poisson(self.beam * transmission + DARK).astype("u2")

    def transmission(self, theta, sample=SAMPLE):
        t = ((np.arange(4 * self.columns) + 0.5) / 4 - 0.5 - self.axis) / (self.columns / 2)
        cos, sin = np.cos(np.radians(theta))[:, None], np.sin(np.radians(theta))[:, None]
        line = 0
        for value, a, b, x, y in sample:
            s2 = (a * cos) ** 2 + (b * sin) ** 2
            line = line + 2 * value * a * b / s2 * np.sqrt(
                np.maximum(s2 - (t - x * cos - y * sin) ** 2, 0)
            )
        return np.exp(-line).reshape(len(theta), 1, -1, 4).mean(3).repeat(self.rows, 1)

    def frames(self, theta=None, sample=SAMPLE):
        """Projections, ten flats and ten darks."""
        field = np.ones((10, self.rows, self.columns))
        projections = self.transmission(self.theta if theta is None else theta, sample)
        return self.counts(projections), self.counts(field), self.counts(0 * field)

    def exchange(self, data, flats, darks, theta=..., name="scan.h5"):
        with h5py.File(self.folder / name, "w") as file:
            file["exchange/data"], file["exchange/data_white"], file["exchange/data_dark"] = (
                data,
                flats,
                darks,
            )
            if theta is not None:
                file["exchange/theta"] = self.theta if theta is ... else theta
        return self.folder / name

    def tiffs(self, pattern, frames, labels=None):
        for label, frame in zip(
            range(len(frames)) if labels is None else labels, frames, strict=True
        ):
            path = self.folder / pattern.format(label)
            path.parent.mkdir(parents=True, exist_ok=True)
            tifffile.imwrite(path, frame)

    def run(self, *args, find_axis=False):
        return run("recon", *args, *([] if find_axis else ["--rotation-axis", self.axis]))

    def recon(self, *args, **how):
        out = Path(tempfile.mkdtemp(dir=self.folder.parent)) / "volume.h5"
        status, printed, errors = self.run(*args, "--out", out, **how)
        if status:
            return Run(status, printed + errors, None, np.nan)
        with h5py.File(out) as file:
            record = json.loads(file["process/fastbp/record"][()])
            return Run(0, printed + errors, file["exchange/data"][()], record["rotation_axis"])

    def matches_clean(self, run, frames, theta=..., bound=0.03):
        """Compares with the same frames, unspoiled, in a plain DXchange file."""
        if run.status:
            return False, run.last
        clean = self.recon(self.exchange(*frames, theta, name="../clean.h5")).volume
        if clean.shape != run.volume.shape:
            return False, f"shape {run.volume.shape}, not {clean.shape}"
        error = np.linalg.norm(run.volume - clean) / np.linalg.norm(clean)
        return error <= bound, f"differs from the clean scan by {error:.2g}"
