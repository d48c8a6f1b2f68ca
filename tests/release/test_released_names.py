"""The public names and signatures of the releases. Later ones may only add optional keywords."""

import dataclasses
import inspect
import operator
import re

import pytest

import tomopy_fastbp as fastbp

ALGORITHMS = ["bst", "cgls", "direct", "logpolar", "mlem", "nfft", "sirt", "tikhonov", "tv"]
RESULT = "path, preview, shape, rotation_axis, reg_par, repaired_pixels, seconds"
CHUNKS = "ncore=None, nchunk=None"
SIGNATURES = {
    **dict.fromkeys(ALGORITHMS, "tomo, center, recon, theta, **kwargs"),
    "recon": "tomo, theta, center=None, sinogram_order=False, algorithm='bst', init_recon=None, "
    "ncore=None, nchunk=None, **kwargs",
    "clear_cache": "",
    "estimate_reg_par": "tomo, theta, sinogram_order=False",
    "Radon": "theta, num_columns, center=None, *, image_shape=None, convention='gridrec', "
    "ncore=None",
    "Radon.__call__": "self, image",
    "Radon.T": "self, sinogram",
    "Radon.aslinearoperator": "self",
    "scan.Scan": "path, *, theta=None, flats=None, darks=None, flat_value=None, log=True, "
    "reader=None, prep=(), start_row=0, end_row=None, binning=0, start_proj=0, end_proj=None, "
    "skip_proj=None, flat_method='mean', tilt=0",
    "scan.Result": f"{RESULT}, value_range=None, clipped_share=None",
    "scan.describe": "scan",
    "scan.find_axis": "scan",
    "scan.reconstruct": "scan, out, *, rotation_axis='auto', algorithm='bst', dtype='float32', "
    "value_range='auto', preview=True, ncore=None, max_memory=None, scheduler=None, "
    "temp_dir=None, resume=False, overwrite=False, progress=None, **keywords",
    "scan.view": "scan, *, rotation_axis='auto', algorithm='bst', ncore=None, port=0, "
    "browser=True, block=None, **keywords",
    "scan.Viewer.wait": "self",
    "scan.Viewer.close": "self",
    "accelerate": "gridrec=None",
    "prep.circ_mask": "arr, axis, ratio=1, val=0.0, ncore=None",
    "prep.find_center_vo": "tomo, ind=None, smin=-50, smax=50, srad=6, step=0.25, ratio=0.5, "
    "drop=20, ncore=None",
    "prep.minus_log": "arr, ncore=None, out=None",
    "prep.normalize": "arr, flat, dark, cutoff=None, ncore=None, out=None, averaging='mean'",
    "prep.normalize_bg": f"tomo, air=1, {CHUNKS}",
    "prep.paganin": "tomo, delta_beta, *, energy, distance, pixel_size, ncore=None",
    "prep.remove_all_stripe": f"tomo, snr=3, la_size=61, sm_size=21, dim=1, {CHUNKS}",
    "prep.remove_dead_stripe": f"tomo, snr=3, size=51, norm=True, {CHUNKS}",
    "prep.remove_large_stripe": f"tomo, snr=3, size=51, drop_ratio=0.1, norm=True, {CHUNKS}",
    "prep.remove_outlier": "arr, dif, size=3, axis=0, ncore=None, out=None",
    "prep.remove_stripe_based_sorting": f"tomo, size=None, dim=1, {CHUNKS}",
    "prep.remove_stripe_fw": f"tomo, level=None, wname='db5', sigma=2, pad=True, {CHUNKS}",
    "prep.remove_stripe_ti": f"tomo, nblock=0, alpha=1.5, {CHUNKS}",
    "prep.retrieve_phase": "tomo, pixel_size=0.0001, dist=50, energy=20, alpha=0.001, pad=True, "
    + CHUNKS,
    "scan.sweep_axis": "scan, axes, out, *, algorithm='bst', overwrite=False, **keywords",
    "phantoms.Phantom": "parts=()",
    "phantoms.Phantom.__add__": "self, other",
    "phantoms.Phantom.__mul__": "self, factor",
    "phantoms.Phantom.__rmul__": "self, factor",
    "phantoms.Phantom.image": "self, shape, convention='gridrec'",
    "phantoms.Phantom.sinogram": "self, theta, num_columns, center=None, convention='gridrec'",
    "phantoms.blob": "sigma, x=0, y=0, value=1",
    "phantoms.blobs": "size, seed=0",
    "phantoms.disc": "radius, x=0, y=0, value=1",
    "phantoms.ellipse": "a, b, x=0, y=0, angle=0, value=1",
    "phantoms.point_source": "x=0, y=0, value=1",
    "phantoms.point_sources": "size, count=1000, seed=0",
    "phantoms.poisson_noise": "sinogram, photons, seed=0",
    "phantoms.shepp_logan": "size",
}


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [parameter.replace(annotation=parameter.empty) for parameter in found]


def released_parameters(name):
    return parameters(eval(f"lambda {SIGNATURES[name]}: None"))


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature_has_only_gained_optional_keywords(name):
    then, now = released_parameters(name), parameters(operator.attrgetter(name)(fastbp))
    assert [parameter for parameter in now if parameter in then] == then
    by_position = [p for p in then if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert now[: len(by_position)] == by_position
    for added in (parameter for parameter in now if parameter not in then):
        assert added.default is not added.empty or added.kind is added.VAR_KEYWORD, added


def test_every_name_is_still_exported():
    exported = {
        *fastbp.__all__,
        *(f"scan.{name}" for name in fastbp.scan.__all__),
        *(f"prep.{name}" for name in fastbp.prep.__all__),
        *(f"phantoms.{name}" for name in fastbp.phantoms.__all__),
    }
    methods = {name for name in SIGNATURES if re.search(r"(Radon|Phantom|Viewer)\.", name)}
    assert {"__version__", "phantoms", "scan.Viewer", *SIGNATURES} - methods <= exported


@pytest.mark.parametrize("name", ["Scan", "Result"])
def test_the_fields_are_kept(name):
    then = [parameter.name for parameter in released_parameters(f"scan.{name}")]
    now = [field.name for field in dataclasses.fields(getattr(fastbp.scan, name))]
    assert [field for field in now if field in then] == then


def test_a_radon_tells_its_shapes():
    radon = fastbp.Radon([0, 1, 2], 16, image_shape=(8, 12))
    assert (radon.image_shape, radon.sinogram_shape) == ((8, 12), (3, 16))
