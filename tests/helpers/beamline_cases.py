"""Simulated scans that users bring. Each case returns whether the result is right, and why.

With `twin`, a case gets its clean twin or the flags that mend it.
"""

import re
import struct

import h5py
import numpy as np
from simulated_beamline import DARK, SAMPLE, degrees

CASES = {}
BOUND = 0.05  # of the error beyond the noise. An axis that is 0.2 columns off gives about this.
GRAINS = tuple(
    (1.2, 0.03, 0.03, r * np.cos(2.4 * i), r * np.sin(2.4 * i))
    for i, r in enumerate(np.linspace(0.1, 0.48, 12))
)
ROCK = SAMPLE + GRAINS
# value, radius and centre (x, y, z), in half widths of the detector
BALLS = (
    (1, 0.65, 0, 0.05, 0),
    (-0.6, 0.2, 0.3, 0.1, 0.2),
    (1.5, 0.12, -0.35, 0, -0.25),
    (2, 0.08, -0.1, 0.4, 0.1),
)


def case(function):
    CASES[function.__name__] = function
    return function


def fields(b, profile=1):
    """Ten flats and ten darks."""
    ones = np.ones((10, b.rows, b.columns))
    return b.counts(ones * profile), b.counts(0 * ones)


def solid(b, theta, rises=0):
    """The transmission of BALLS, which differs from row to row. The sample may be raised in
    each view.
    """
    half, angle = b.columns / 2, np.radians(theta)[:, None, None]
    t = (np.arange(b.columns) - b.axis) / half
    z = (np.arange(b.rows)[:, None] - (b.rows - 1) / 2 - np.reshape(rises, (-1, 1, 1))) / half
    chords = (
        2
        * v
        * np.sqrt(
            np.maximum(r**2 - (t - x * np.cos(angle) - y * np.sin(angle)) ** 2 - (z - h) ** 2, 0)
        )
        for v, r, x, y, h in BALLS
    )
    return np.exp(-sum(chords))


def shifted(b, theta, shifts, sample=ROCK):
    """The transmission with each view moved along the rows by so many columns."""
    axis, views = b.axis, []
    for angle, shift in zip(theta, shifts, strict=True):
        b.axis = axis + shift
        views.append(b.transmission(np.array([angle]), sample))
    b.axis = axis
    return np.concatenate(views)


def plain(b, *args):
    return b.recon(*args, find_axis=True)


def alarms(run):
    """Warnings and the refusal, but not the notes that every run prints."""
    return [line for line in run.text.splitlines() if re.match(r"fastbp( \w+)?: ", line)]


def names(b, run, cause):
    lines = (line.replace(str(b.folder), "") for line in alarms(run))
    return "Traceback" not in run.text and any(re.search(cause, line, re.I) for line in lines)


def middle(volume, radius):
    """The pixels within this radius of the axis, whatever the size of the slices."""
    n = volume.shape[-1]
    x = np.arange(n) - (n + 1) // 2
    return volume[:, np.hypot(x, x[::-1, None]) <= radius]


def error_of(b, run, seen, theta, *flags, radius=None):
    """The error beyond the noise: `seen` is the true transmission, reconstructed about the
    true axis.
    """
    if run.status:
        return np.inf
    ones = np.ones((1, *seen.shape[1:]), "f4")
    exact, noisy = (
        b.recon(b.exchange(*frames, theta, name="../clean.h5"), *flags).volume
        for frames in ((seen.astype("f4"), ones, 0 * ones), (b.counts(seen), *fields(b)))
    )
    radius = radius or 0.42 * exact.shape[-1]
    if len(run.volume) != len(exact) or run.volume.shape[-1] < 2 * radius + 3:
        return np.inf
    exact, noisy, found = (middle(volume, radius) for volume in (exact, noisy, run.volume))
    return np.sqrt(
        max(np.sum((found - exact) ** 2) - np.sum((noisy - exact) ** 2), 0) / np.sum(exact**2)
    )


def told(b, run, error=None):
    said = (
        " | ".join(line.replace(str(b.folder), ".").split(": ", 1)[1][:170] for line in alarms(run))
        or "no warning"
    )
    if run.status:
        return f"refused: {said}"
    found = (
        ""
        if error is None
        else f", error {error:.2f}"
        if np.isfinite(error)
        else f", shape {run.volume.shape}"
    )
    return f"axis {run.axis:g} ({b.axis:g}){found}; {said}"


def right_or_named(b, run, seen, theta, cause, *flags, bound=BOUND, **how):
    """For a faulty scan: the right volume, or a message that names the cause."""
    error = error_of(b, run, seen, theta, *flags, **how)
    return bool(error <= bound or names(b, run, cause)), told(b, run, error)


def right_and_quiet(b, run, seen, theta, true_to_say="$^", bound=BOUND, **how):
    """For a good scan: the right volume, and no warning but a true one."""
    error = error_of(b, run, seen, theta, **how)
    false = [line for line in alarms(run) if not re.search(true_to_say, line, re.I)]
    return bool(error <= bound and not false), told(b, run, error)


def tiff_scan(b, data, pattern="proj_{:04d}.tif", labels=None):
    flats, darks = fields(b)
    b.tiffs(pattern, data, labels)
    b.tiffs("flat_{:02d}.tif", flats)
    b.tiffs("dark_{:02d}.tif", darks)
    return "."


def angle_list(b, theta):
    np.savetxt(b.folder.parent / "angles.txt", theta, "%.4f")
    return "--theta", "../angles.txt"


# The beam's strength is not that of the flats.

FLUX = (
    r"normalize_bg|flux|intensity|exposure|beam.*(var|chang|jump|fluct)"
    r"|(brighter|darker) than the flat"
)


@case
def top_up(b, twin=False):
    """The ring decays by 8% and is refilled four times, with 1% of flicker."""
    seen = b.transmission(b.theta, ROCK)
    flux = 1 - 0.08 * (np.arange(b.views) % 80) / 80 + 0.01 * b.rng.standard_normal(b.views)
    run = plain(b, b.exchange(b.counts(seen * (1 if twin else flux[:, None, None])), *fields(b)))
    return right_and_quiet(b, run, seen, b.theta, FLUX)


def half_acquisition(b, flux):
    b.axis, b.views = 30.5, 721
    theta = degrees(b.views, 360)
    wide = tuple((v / 2, *(2 * size for size in sizes)) for v, *sizes in ROCK)
    seen = b.transmission(theta, wide)
    run = plain(
        b,
        b.exchange(
            b.counts(seen * flux(np.linspace(0, 1, b.views))[:, None, None]), *fields(b), theta
        ),
    )
    return right_or_named(b, run, seen, theta, FLUX, radius=0.8 * b.columns)


@case
def top_up_in_half_acquisition(b, twin=False):
    """The same beam, in a full turn with the axis near one edge."""
    return half_acquisition(b, lambda time: 1 - (not twin) * 0.08 * (4.5 * time % 1))


@case
def beam_step_in_half_acquisition(b, twin=False):
    """The source loses 15% at one moment, and stays so."""
    return half_acquisition(b, lambda time: 1 - (not twin) * 0.15 * (time > 0.4))


@case
def dense_sample_with_longer_exposure(b, twin=False):
    """A dense sample fills the view, so the projections get 25 times the exposure of the flats."""
    seen = b.transmission(b.theta, ((0.9, 2.2, 2.0, 0.2, 0.1), *ROCK[1:]))
    run = plain(b, b.exchange(b.counts(25 * seen), *fields(b)))
    return right_and_quiet(b, run, 25 * seen, b.theta, FLUX)


def other_exposure(b, factor, *flags):
    seen = b.transmission(b.theta, ROCK)
    run = plain(b, b.exchange(b.counts(seen), *fields(b, factor)), *flags)
    return right_or_named(b, run, seen, b.theta, FLUX, *flags)


@case
def flats_twice_as_bright(b, twin=False):
    return other_exposure(b, 1 if twin else 2)


@case
def flats_twice_as_bright_solver(b, twin=False):
    """With --algorithm cgls."""
    return other_exposure(b, 1 if twin else 2, "--algorithm", "cgls")


# The monochromator's stripes move.


def moving_stripes(b, across, places):
    """Stripes of 20% in the beam, moved by so many pixels in each of 20 flats and then in each
    view.
    """
    position = across + places[:, None, None]
    beam = np.broadcast_to(
        1 + 0.14 * np.sin(position / 2.1) + 0.08 * np.sin(position / 1.3 + 1),
        (len(places), b.rows, b.columns),
    )
    seen = b.transmission(b.theta, ROCK)
    data, flats, darks = b.counts(seen * beam[20:]), b.counts(beam[:20]), fields(b)[1]
    run = plain(b, b.exchange(data, flats, darks))
    mean = b.recon(b.exchange(data, flats.mean(axis=0, keepdims=True), darks, name="../mean.h5"))
    ours, of_mean = (error_of(b, each, seen, b.theta) for each in (run, mean))
    right = ours <= of_mean + 0.03 and not names(b, run, "shadow|such as the sample")
    return right, f"{told(b, run, ours)}; the mean of all flats gives {of_mean:.2f}"


@case
def vibrating_stripes(b, twin=False):
    """They run almost along the rows, and shake up and down. Every flat is sound."""
    b.rows = 32
    across = np.arange(b.rows)[:, None] + 0.02 * np.arange(b.columns)
    return moving_stripes(b, across, (not twin) * 1.2 * b.rng.standard_normal(b.views + 20))


# Parts of the detector get no beam.

UNLIT = r"slit|unlit|no beam|not lit|outside the beam|crop|columns \d"


def with_unlit(b, lit, twin):
    """The twin is the same scan, cropped by hand."""
    seen = b.transmission(b.theta, ROCK)
    frames = b.counts(seen * lit), *fields(b, lit)
    run = plain(b, b.exchange(*(stack[:, :, lit == 1] if twin else stack for stack in frames)))
    return right_or_named(b, run, seen, b.theta, UNLIT, radius=0.38 * b.columns)


@case
def slits_in_view(b, twin=False):
    """The slits leave 20 columns dark on the left and 10 on the right. The sample is wholly in
    the beam.
    """
    column = np.arange(b.columns)
    return with_unlit(b, np.clip(np.minimum(column - 19, b.columns - 10 - column) / 3, 0, 1), twin)


# Metal stops the beam.

OPAQUE = r"opaque|absorb|starv|dense|too thick|no signal|below the dark"


@case
def opaque_pin(b, twin=False):
    """Behind the pin there is only the dark's noise. The axis is right, no view is blamed, and
    the loss is told.
    """
    seen = b.transmission(b.theta, (*ROCK, (60, 0.12, 0.12, 0.2, -0.25)))
    run = plain(b, b.exchange(b.counts(seen), *fields(b)))
    right = abs(run.axis - b.axis) <= 0.5 and not names(
        b, run, "had no beam|blocked|moved|full turn|tilt"
    )
    return right and names(b, run, OPAQUE), told(b, run)


@case
def plate_edge_on(b, twin=False):
    """A plate far wider than the view lets through 0.1% when it is edge-on. No beam is lost."""
    seen = b.transmission(b.theta, ((0.4, 9, 1.3, 0, 0), *ROCK[1:]))
    run = plain(b, b.exchange(b.counts(seen), *fields(b)))
    return abs(run.axis - b.axis) <= 0.5 and not names(
        b, run, "had no beam|blocked|full turn"
    ), told(b, run)


# Gamma spots in neutron projections.

SPOTS = r"zinger|outlier|spot|gamma"


def with_spots(b, heights, twin):
    b.beam = 8000
    seen = b.transmission(b.theta, ROCK)
    hits = b.rng.random(seen.shape) < 0.004
    data = np.minimum(b.counts(seen) + hits * heights(seen.shape), 65535).astype("u2")
    run = plain(
        b,
        b.exchange(data, *fields(b)),
        *(("--prep", "remove_outlier:dif=600,on=counts") if twin else ()),
    )
    return right_or_named(b, run, seen, b.theta, SPOTS, bound=0.1)


@case
def gamma_spots(b, twin=False):
    """Four pixels in a thousand are hit, and a third of those reach the top of 16 bits."""
    return with_spots(b, lambda shape: b.rng.exponential(55000, shape), twin)


# Phase contrast.


@case
def fringes_above_the_flat(b, twin=False):
    """A sample that hardly absorbs, with Fresnel fringes far brighter than the open beam."""
    line = -np.log(b.transmission(b.theta, ROCK))
    wave = np.exp(-0.01 * line - 8j * line)
    seen = (
        np.abs(np.fft.ifft(np.fft.fft(wave) * np.exp(-6j * np.pi * np.fft.fftfreq(b.columns) ** 2)))
        ** 2
    )
    run = plain(b, b.exchange(b.counts(seen), *fields(b)))
    return abs(run.axis - b.axis) <= 0.25 and not alarms(
        run
    ), f"{told(b, run)}; up to {seen.max():.2f} of the flat"


# The axis runs along the rows.

SIDEWAYS = r"horizontal|sideways|transpos|90 degrees|along the (detector's )?rows|on its side"


def sideways(b, theta, turn):
    b.columns, b.rows, b.axis = 96, 96, 49.5
    seen = solid(b, theta)
    run = plain(b, b.exchange(*map(turn, (b.counts(seen), *fields(b))), theta))
    return right_or_named(b, run, seen, theta, SIDEWAYS, bound=0.1)


@case
def camera_on_its_side(b, twin=False):
    return sideways(b, degrees(181), lambda frames: frames if twin else frames.swapaxes(1, 2))


# The files are sinograms.


def saved_as_sinograms(b, save, twin):
    b.columns, b.rows, b.axis, theta = 96, 64, 49.5, degrees(151)
    seen = solid(b, theta)
    stack = ((b.counts(seen) - float(DARK)) / b.beam).astype("f4")
    run = plain(b, save(stack if twin else stack.swapaxes(0, 1), "proj" if twin else "sino"))
    return right_or_named(b, run, seen, theta, "sinogram", bound=0.1)


@case
def folder_of_sinograms(b, twin=False):
    """Normalised, and one TIFF file to each row of the detector, named sino_0000.tif and so on."""
    return saved_as_sinograms(
        b, lambda stack, name: b.tiffs(name + "_{:04d}.tif", stack) or ".", twin
    )


# The values need no logarithm.


def without_log(b, values, seen, twin):
    b.tiffs("p_{:04d}.tif", values.astype("f4"))
    run = plain(b, ".", *["--no-log"] * twin)
    right, what = right_or_named(
        b, run, seen, b.theta, "no-log|logarithm|line integrals", bound=0.1
    )
    return right, what if run.status else f"{what}; the volume's mean is {run.volume.mean():+.1e}"


def logged(b, seen):
    return -np.log((b.counts(seen) - float(DARK)) / b.beam)


@case
def logged_with_air_at_zero(b, twin=False):
    seen = b.transmission(b.theta, ROCK)
    return without_log(b, logged(b, seen), seen, twin)


@case
def logged_already(b, twin=False):
    """The beam was 3% below the flats, so the air is a little above 0."""
    seen = b.transmission(b.theta, ROCK)
    return without_log(b, logged(b, 0.97 * seen), seen, twin)


# Fluorescence that the sample absorbs on its way out.


def self_absorbed(b, theta, strength):
    """One sinogram. The detector stands to one side, so opposite views do not mirror each other."""
    t, s = np.meshgrid(
        (np.arange(b.columns) - b.axis) / (b.columns / 2), np.linspace(-1, 1, b.columns)
    )
    views = []
    for angle in np.radians(theta):
        x, y = t * np.cos(angle) - s * np.sin(angle), t * np.sin(angle) + s * np.cos(angle)
        matter = sum(
            v * (((x - x0) / p) ** 2 + ((y - y0) / q) ** 2 < 1) for v, p, q, x0, y0 in ROCK
        )
        views.append(
            (matter * np.exp(-strength * np.cumsum(matter, axis=1) * 2 / b.columns)).mean(axis=0)
        )
    b.tiffs("{}.tif", [b.rng.poisson(3000 * np.array(views) + 5).astype("f4")], ["iron"])
    run = plain(b, "iron.tif", "--no-log", "--theta", f"0:{theta[-1]:g}")
    right = abs(run.axis - b.axis) <= 0.5 or names(b, run, "--sweep|absor")
    return right and not names(b, run, "give --theta"), told(b, run)


@case
def fluorescence_full_turn(b, twin=False):
    """With --no-log and --theta. The axis is right or doubted, and the true angles are not
    blamed.
    """
    return self_absorbed(b, degrees(361, 360), 0 if twin else 1)


@case
def fluorescence_half_turn(b, twin=False):
    return self_absorbed(b, degrees(181), 0 if twin else 1)


# The sample moves.

MOVED = r"mov(ed|es|ing)|motion|jitter|drift|align|shift"


def moving(b, theta, shifts):
    run = plain(b, b.exchange(b.counts(shifted(b, theta, shifts)), *fields(b), theta))
    return right_or_named(b, run, b.transmission(theta, ROCK), theta, MOVED)


@case
def stage_jitter(b, twin=False):
    """Each view is off by a random 2 columns, as on a nanotomography stage."""
    return moving(b, b.theta, (not twin) * 2 * b.rng.standard_normal(b.views))


@case
def slow_drift(b, twin=False):
    """Six columns in the course of a full turn, so the last view does not repeat the first."""
    theta = degrees(721, 360)
    return moving(b, theta, (not twin) * np.linspace(-3, 3, len(theta)))


# One file holds a series of scans.

SERIES = (
    r"(\d|several|many|three|four|six) (half |full )?(turns|scans|rotations)|series|chang"
    r"|--start-proj|--end-proj"
)


def time_series(b, theta, count, twin):
    """A pore grows from scan to scan. Any one of them is a right volume; their mean never
    existed.
    """
    states = [(*ROCK, (-0.9, r, r, -0.1, -0.22)) for r in np.linspace(0.03, 0.22, count)]
    parts = np.array_split(theta, count)
    seen = [b.transmission(part, state) for part, state in zip(parts, states, strict=True)]
    scan = b.exchange(b.counts(np.concatenate(seen)), *fields(b), theta)
    run = plain(b, scan, *(("--end-proj", len(parts[0])) if twin else ()))
    error = min(error_of(b, run, views, part) for views, part in zip(seen, parts, strict=True))
    return bool(error <= BOUND or names(b, run, SERIES)), told(b, run, error)


@case
def continuous_rotation(b, twin=False):
    """Four half turns without a stop, from 0 to 720 degrees."""
    return time_series(b, np.arange(4 * 300) * 0.6, 4, twin)


# The frames are not one to each even step, and the scan has no angles.

STEPS = (
    r"repeat|retake|duplicate|twice|same angle|missing|lost|dropped|jump|uneven"
    r"|angles (are|may be|seem) wrong"
)


def unlisted(b, theta, cause, twin, *flags):
    seen = b.transmission(theta, ROCK)
    run = plain(b, tiff_scan(b, b.counts(seen)), *(angle_list(b, theta) if twin else flags))
    return right_or_named(b, run, seen, theta, cause)


@case
def three_frames_to_an_angle(b, twin=False):
    return unlisted(b, degrees(241).repeat(3), STEPS, twin)


@case
def retaken_frames(b, twin=False):
    """After a beam trip the scan went back by 12 steps, and the counter ran on."""
    return unlisted(b, np.r_[b.theta[:140], b.theta[128:]], STEPS, twin)


# Views are taken again at the end, to see whether the sample has moved.

RETURNS = (
    r"return|last \w+ (projections|views|frames)|last (projection|view|frame)|--end-proj"
    r"|--skip-proj|angles (are|may be|seem) wrong"
)


@case
def return_views_with_angles(b, twin=False):
    theta = np.r_[b.theta[:-1], 180, 90, 0]
    seen = b.transmission(theta, ROCK)
    return right_and_quiet(b, plain(b, b.exchange(b.counts(seen), *fields(b), theta)), seen, theta)


@case
def return_views(b, twin=False):
    """TIFF files, of which the last three are at 180, 90 and 0 degrees."""
    return unlisted(b, np.r_[b.theta[:-1], 180, 90, 0], RETURNS, twin)


# Scans that are not in the order of their angles.

ORDER = r"golden|interlac|order|in the names|names hold|angles (are|may be|seem) wrong"


@case
def golden_angles_in_imat_names(b, twin=False):
    """The angle with up to four decimals, and then the counter."""
    theta = (np.arange(b.views) * 111.24611797 % 180).round(4)
    seen = b.transmission(theta, ROCK)
    labels = [f"{float(angle)}_{i:03d}" for i, angle in enumerate(theta)]
    run = plain(
        b,
        tiff_scan(b, b.counts(seen), "IMAT0001_rock_GRtomo_{}.tif", labels),
        *(angle_list(b, theta) if twin else ()),
    )
    return right_or_named(b, run, seen, theta, ORDER)


# Stored angles of unusual kinds.


def stored(b, theta, written=None):
    seen = b.transmission(theta, ROCK)
    run = plain(b, b.exchange(b.counts(seen), *fields(b), theta if written is None else written))
    even = np.linspace(0, 180, len(theta))
    level = (
        np.nan
        if run.status
        else middle(run.volume, 100).mean()
        / middle(b.recon(b.exchange(*b.frames(even, ROCK), even)).volume, 100).mean()
    )
    right, what = right_and_quiet(b, run, seen, theta)
    return right and abs(level - 1) < 0.01, f"{what}; level {level:.3f}"


@case
def clockwise_fly_scan(b, twin=False):
    """The angles fall from 70 degrees, wrap from 0 to 360, and have the encoder's noise."""
    theta = 70 - b.theta
    return stored(b, theta, (theta + 0.02 * b.rng.standard_normal(b.views)) % 360)


@case
def three_quarters_of_a_turn(b, twin=False):
    return stored(b, degrees(541, 270))


# FITS and EDF files.


def fits(frame):
    cards = {
        "SIMPLE": "T",
        "BITPIX": 16,
        "NAXIS": 2,
        "NAXIS1": frame.shape[1],
        "NAXIS2": frame.shape[0],
        "BSCALE": 1,
        "BZERO": 32768,
    }
    header = "".join(f"{key:8}= {value:>20}".ljust(80) for key, value in cards.items()) + "END"
    values = (frame.astype("i4") - 32768).astype(">i2").tobytes()
    return header.ljust(2880).encode() + values + bytes(-len(values) % 2880)


def edf(frame):
    keys = {
        "HeaderID": "EH:000001:000000:000000",
        "ByteOrder": "LowByteFirst",
        "DataType": "UnsignedShort",
        "Dim_1": frame.shape[1],
        "Dim_2": frame.shape[0],
        "Size": frame.nbytes,
    }
    header = "{\n" + "".join(f"{key} = {value} ;\n" for key, value in keys.items())
    return (header.ljust(1022) + "}\n").encode() + frame.astype("<u2").tobytes()


def foreign(b, suffix, encoded, stems, twin):
    seen = b.transmission(b.theta, ROCK)
    for stem, stack in zip(stems, (b.counts(seen), *fields(b)), strict=True):
        if twin:
            b.tiffs(stem + "{:04d}.tif", stack)
        for i, frame in enumerate(stack[: 0 if twin else None]):
            (b.folder / f"{stem}{i:04d}.{suffix}").write_bytes(encoded(frame))
    return right_or_named(b, plain(b, "."), seen, b.theta, rf"\b{suffix}\b")


@case
def fits_folder(b, twin=False):
    """Read, or refused in words that show that the files were seen."""
    return foreign(b, "fits", fits, ("rock_", "ob_", "dc_"), twin)


# An electron microscope's tilt series, whose angles are in the file.


def tilt_series(b, theta, save, twin):
    """With --no-log. The axis is given too, since less than a half turn cannot show it."""
    seen = b.transmission(theta, ROCK)
    run = b.recon(
        save(logged(b, seen).astype("f4")), "--no-log", *(angle_list(b, theta) if twin else ())
    )
    return right_or_named(
        b, run, seen, theta, r"dim1|rawtlt|angles (are|may be|seem) wrong|give --theta"
    )


@case
def emd_tilt_series(b, twin=False):
    """The dataset is named, as the refusal of the bare file advises. Its angles are in dim1
    beside it.
    """
    theta = np.arange(-74, 75, 2.0)

    def save(views):
        with h5py.File(b.folder / "star.emd", "w") as file:
            file["data/tomography/data"], file["data/tomography/dim1"] = views, theta.astype("f4")
            file["data/tomography/dim1"].attrs.update(name="angles", units="[deg]")
        return "star.emd:/data/tomography/data"

    return tilt_series(b, theta, save, twin)


# The axis, and a scan that was cut short.


def plate(b, bearing):
    """Twice as wide as the view, with three grains near the axis."""
    grains = ((1, 0.02, 0.015, 0.02, 0.01), (1, 0.015, 0.02, -0.03, 0), (0.8, 0.01, 0.01, 0, -0.02))
    return b.transmission(b.theta - bearing, ((1.5, 2, 0.06, 0, 0), *grains))


@case
def wide_plate(b, twin=False):
    fields_, found = fields(b), []
    for bearing in range(5, 180, 30):
        seen = b.transmission(b.theta - bearing, ROCK) if twin else plate(b, bearing)
        found.append(plain(b, b.exchange(b.counts(seen), *fields_)).axis)
    return all(abs(axis - b.axis) <= 0.5 for axis in found), found


@case
def aborted_scan(b, twin=False):
    """The file lists all the angles that were planned, but holds 97% of the frames."""
    seen = b.transmission(theta := b.theta[: int(0.97 * b.views)], ROCK)
    run = b.recon(b.exchange(b.counts(seen), *fields(b), theta if twin else b.theta))
    return right_or_named(
        b, run, seen, theta, rf"--theta 0:{int(theta[-1])}|first {len(theta)} angles"
    )


# Rows and views without beam, and what must not be lost or miscounted.


def rows_match(b, run, frames, rows):
    if run.status:
        return False, run.last
    clean = b.recon(b.exchange(*frames, name="../clean.h5")).volume[rows]
    error = np.linalg.norm(run.volume[rows] - clean) / np.linalg.norm(clean)
    return bool(error < 0.05), f"the sound rows differ by {error:.2g}"


def with_dead_rows(b, dead, value, twin, *flags):
    b.rows = 42
    frames = [stack.astype("u4") for stack in b.frames()]
    spoiled = [stack.copy() for stack in frames]
    for stack in spoiled[: 0 if twin else None]:
        stack[:, dead] = value
    run = b.recon(b.exchange(*spoiled), *flags)
    return rows_match(b, run, frames, np.setdiff1d(np.arange(b.rows), dead))


@case
def gap_in_middle_rows(b, twin=False):
    return with_dead_rows(b, np.arange(20, 23), 0, twin, "--prep", "remove_outlier:dif=0.9")


@case
def narrow_beam(b, twin=False):
    """It lights a third of the rows of a photon counter."""
    return with_dead_rows(b, np.r_[0:14, 28:42], 0, twin)


@case
def long_beam_loss(b, twin=False):
    """Views that are left out are not also repaired pixels."""
    data, flats, darks = b.frames()
    data[100:180] = DARK // 2
    run = b.recon(b.exchange(data, flats, darks), *(("--skip-proj", "100:180") if twin else ()))
    return not run.status and not names(b, run, "repaired"), told(b, run)


@case
def overwrite_keeps_segmentation(b, twin=False):
    scan, name = b.exchange(*b.frames()), "labels" if twin else "exchange/segmentation"
    b.run(scan, "--out", "v.h5")
    with h5py.File(b.folder / "v.h5", "r+") as file:
        file[name] = np.ones((b.rows, 16, 16), "u1")
    b.run(scan, "--out", "v.h5", "--overwrite")
    with h5py.File(b.folder / "v.h5") as file:
        return name in file, f"{name} must stay"


@case
def names_unlike_the_rest(b, twin=False):
    """The last twelve were taken again, and their names end in b."""
    seen = b.transmission(b.theta, ROCK)
    labels = [f"{i:04d}" + "b" * (i >= b.views - 12 and not twin) for i in range(b.views)]
    run = b.recon(tiff_scan(b, b.counts(seen), "proj_{}.tif", labels), "--theta", "0:180")
    return right_or_named(b, run, seen, b.theta, r"12 \w*\s?files|b\.tif", bound=0.02)


# What facilities really write.


@case
def lima_bitshuffle(b, twin=False):
    """ESRF's camera library writes 0, which means the default, as each chunk's block size."""
    import hdf5plugin

    b.rows, b.theta = 2**17 // b.columns + 1, degrees(31)
    with h5py.File(scan := b.exchange(*(frames := b.frames())), "r+") as file:
        del file["exchange/data"]
        chunks = (1, b.rows, b.columns)
        data = file.create_dataset(
            "exchange/data", data=frames[0], chunks=chunks, **hdf5plugin.Bitshuffle(cname="lz4")
        )
        for i in range(0 if twin else len(data)):
            chunk = data.id.read_direct_chunk((i, 0, 0))[1]
            data.id.write_direct_chunk((i, 0, 0), chunk[:8] + struct.pack(">I", 0) + chunk[12:])
    return b.matches_clean(b.recon(scan), frames)


@case
def als_image_key(b, twin=False):
    """ALS 8.3.2 stores a key for every frame, beside separate projections, flats and darks."""
    with h5py.File(scan := b.exchange(*(frames := b.frames())), "r+") as file:
        if not twin:
            file["exchange/image_key"] = np.repeat([1, 0, 1, 2], [5, b.views, 5, 10]).astype("u1")
    return b.matches_clean(b.recon(scan), frames)


@case
def aps_constant_dark(b, twin=False):
    """2-BM, 7-BM and 32-ID call it `value`. The dark frame is only a placeholder."""
    b.beam = 1500
    data, flats, darks = b.frames()
    with h5py.File(scan := b.exchange(data, flats, 0 * darks[:1]), "r+") as file:
        file["process/acquisition/dark_fields/" + ("dark_field_value" if twin else "value")] = [
            float(DARK)
        ]
    return b.matches_clean(b.recon(scan), (data, flats, 0 * darks + DARK))


@case
def imat_golden_folder(b, twin=False):
    """Its projections lie in GRtomo, and its angles in the log beside that."""
    theta, folder = (np.arange(b.views) * 111.2461 % 180).round(4), "Tomo" if twin else "GRtomo"
    data, flats, darks = frames = b.frames(theta)
    b.tiffs(
        folder + "/IMAT1_GRtomo_{}.tif", data, [f"{angle}_{i:03d}" for i, angle in enumerate(theta)]
    )
    b.tiffs("Flat_Before/IMAT2_Flat_Before_{:06d}.tif", flats)
    b.tiffs("Dark_Before/IMAT3_Dark_Before_{:06d}.tif", darks)
    line = "Sun Feb 10 00:22:04 2019   Projection:  {}  angle: {}   Monitor 3 before:  1\n"
    (b.folder / f"{folder}_log.txt").write_text(
        "".join(line.format(*pair) for pair in enumerate(theta))
    )
    return b.matches_clean(b.recon("."), frames, theta)
