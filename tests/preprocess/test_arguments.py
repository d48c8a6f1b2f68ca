"""The table of TomoPy's parameters."""

import inspect

import numpy as np
import pytest

from tomopy_fastbp._base.parameters import REQUIRED
from tomopy_fastbp._preprocess.catalogue import CATALOGUE, WAVELETS, checked
from tomopy_fastbp._scan.named_calls import NamedCall

PARAMETERS = {name: entry.parameters for name, entry in CATALOGUE.items() if entry.in_tomopy}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("median_filter:size=3.0", 3),
        ("remove_ring:rwidth=10.0", 10),
        ("remove_ring:int_mode=reflect", "REFLECT"),
        ("remove_stripe_fw:pad=no", False),
        ("remove_stripe_fw:level=none", None),
        ("remove_dead_stripe:norm=1", True),
        ("gaussian_filter:sigma=[0,1]", (0.0, 1.0)),
        ("circ_mask:axis=0,val=nan", np.nan),
    ],
)
def test_a_value_is_converted(text, value):
    name, given, _ = NamedCall.of(text)
    assert repr(checked(name, given)[list(given)[-1]]) == repr(value)


@pytest.mark.parametrize(
    "text",
    [
        "remove_outlier:dif=0.1,size=(3,3)",
        "remove_outlier:dif=nan",
        "gaussian_filter:sigma=(0,1,1)",
        "remove_ring:rwidth=10px",
        "remove_ring:theta_min=22.5",
        "remove_ring:thresh_min=400",
        "remove_stripe_fw:pad=maybe",
        "remove_stripe_fw:wname=db99",
        "remove_stripe_based_fitting:sigma=5",
        "median_filter:size=true",
        "median_filter:size=none",
        "median_filter:sise=3",
        "normalize_bg:air=97",
        pytest.param("median_filter:size=0x" + "f" * 5000, id="huge"),
        pytest.param("median_filter:size=" + "9" * 400 + "+1j", id="overflowing"),
    ],
)
def test_a_refusal_names_the_step_and_the_argument(text):
    name, given, _ = NamedCall.of(text)
    with pytest.raises(ValueError, match=f"{name}.*{list(given)[-1]}"):
        checked(name, given, (60, 30, 96))


def test_defaults_are_filled_in_and_a_missing_argument_is_asked_for():
    assert checked("remove_outlier3d", {"dif": np.float32(2)}) == {
        "dif": 2,
        "size": 3,
        "ncore": None,
    }
    with pytest.raises(ValueError, match="remove_outlier needs the argument dif"):
        checked("remove_outlier", {})


@pytest.mark.parametrize("name", [name for name, entry in CATALOGUE.items() if entry.function])
def test_every_function_that_the_catalogue_names_exists(name):
    assert callable(CATALOGUE[name].load())


def test_the_wavelets_are_those_of_pywavelets():
    assert set(WAVELETS) == set(pytest.importorskip("pywt").wavelist(kind="discrete"))


@pytest.mark.parametrize("name", PARAMETERS)
def test_the_table_has_tomopys_signatures(tomopy, name):
    _, *theirs = inspect.signature(getattr(tomopy, name)).parameters.values()
    assert list(PARAMETERS[name]) == [p.name for p in theirs]
    ours = {key: p.default for key, p in PARAMETERS[name].items() if p.default is not REQUIRED}
    np.testing.assert_equal(ours, {p.name: p.default for p in theirs if p.default is not p.empty})
