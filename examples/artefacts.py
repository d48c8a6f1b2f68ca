"""Rings, zingers, fringes and motion in a simulated scan, each before and after its remedy."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter1d
from support import arguments, save_slices

import tomopy_fastbp as fastbp
from tomopy_fastbp import phantoms, prep

given = arguments(__doc__, takes_scan=False)
rng, size = np.random.default_rng(0), 256
theta = np.arange(400) * np.pi / 400
sample = phantoms.disc(110, 0, 0)
for radius, x, y, value in (
    (24, -45, 35, 0.6),
    (16, 50, 40, -1),
    (9, 20, -60, 1),
    (5, -50, -40, -1),
):
    sample += value * phantoms.disc(radius, x, y)
sample *= 1 / 600
depth, densest = sample.sinogram(theta, size)[:, None].repeat(3, axis=1), sample.image(size).max()


def measured(transmission, photons=400_000):
    return rng.poisson(photons * transmission) / photons


def show(name, before, after, remedy, greys=(-0.15, 1)):
    pair = {name: before, remedy: after}
    slices = {title: fastbp.recon(prep.minus_log(p[:, 1:2]), theta)[0] for title, p in pair.items()}
    levels = greys[0] * densest, greys[1] * densest
    save_slices(slices, given.out / f"artefact_{name}.png", levels)


# Some pixels have changed their response since the flats were taken.
response = np.where(rng.random(size) < 0.1, rng.normal(1, 0.015, size), 1)
proj = measured(np.exp(-depth) * response)
show("rings", proj, prep.remove_all_stripe(proj, la_size=21, sm_size=7), "remove_all_stripe")

# Stray photons hit the camera.
proj = measured(np.exp(-depth)) + 1.5 * (rng.random(depth.shape) < 2e-4)
show("zingers", proj, prep.remove_outlier(proj, dif=0.2), "remove_outlier")

# The wave behind a weak absorber travels on to the detector, as Fresnel's integral says.
energy, distance, pixel_size, delta_beta, weak = 25, 0.05, 2e-6, 200, 0.1
wave = np.exp(-weak * gaussian_filter1d(depth, 0.8) * (1 + 1j * delta_beta) / 2)
frequency, wavelength = np.fft.fftfreq(size, pixel_size), 1.23984e-9 / energy
wave = np.fft.ifft(np.fft.fft(wave) * np.exp(-1j * np.pi * wavelength * distance * frequency**2))
proj = measured(np.abs(wave) ** 2)
retrieved = prep.paganin(proj, delta_beta, energy=energy, distance=distance, pixel_size=pixel_size)
show("fringes", proj, retrieved, "paganin", (-0.8 * weak, 1.5 * weak))

# The stage shakes, and runs out sideways.
moves = rng.standard_normal(len(theta)) + 2 * np.sin(5 * theta)
views = [sample.sinogram([a], size, size / 2 + move) for a, move in zip(theta, moves, strict=True)]
proj = measured(np.exp(-np.repeat(views, 3, axis=1)))
aligned, shifts = prep.align(prep.minus_log(proj), theta, center=size / 2)
show("motion", proj, np.exp(-aligned), "align")
figure, axes = plt.subplots(figsize=(7, 2), layout="constrained")
axes.plot(np.degrees(theta), moves, color="0.75", linewidth=2.5, label="true")
axes.plot(np.degrees(theta), shifts[:, 0], linewidth=0.6, label="found")
axes.set(xlabel="angle in degrees", ylabel="shift in columns")
axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
figure.savefig(given.out / "artefact_shifts.png", dpi=100)
