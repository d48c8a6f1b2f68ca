"""The viewer's routes, as the page of release 0.2.0 used them."""

import json

import numpy as np
from scan_files import SCAN, assert_close, dxchange_file
from viewing import Client, viewer_of

from tomopy_fastbp import prep, scan

FORM = {
    **{"row": "2", "axis": "33.5", "tilt": "0", "view": "5", "algorithm": "bst", "filter": "hann"},
    **{"reg_par": "", "num_iter": "", "paganin": "", "delta_beta": "100", "energy": ""},
    **{"stripe": "remove_stripe_based_sorting", "remove_stripe_based_sorting.size": "5"},
}


def test_the_routes_take_and_give_what_they_did(tmp_path):
    with viewer_of(scan.Scan(dxchange_file(tmp_path / "scan.h5"))) as viewer:
        client = Client(viewer.url)
        described = json.loads(client.request("/scan").body)
        assert (described["name"], described["rows"]) == ("scan.h5", [0, 6, 1])
        assert (described["columns"], described["height"], described["views"]) == (64, 6, 120)
        assert json.loads(client.request("/progress").body) == {"progress": None}
        client.start = FORM
        sinogram, facts = client.image("sinogram")
        assert_close(client.image("projection")[0], SCAN.attenuation()[5])
        assert_close(client.image(stripe="")[0], SCAN.volume(filter_name="hann")[2])
    expected = prep.remove_stripe_based_sorting(prep.normalize(*SCAN[:3]), size=5)
    assert_close(sinogram, -np.log(expected[:, 2]))
    assert facts["used"] == {"row": 2, "axis": 33.5, "tilt": 0} and facts["warnings"] == []
    assert {"command", "center", "grey", "notes"} <= facts.keys()
