"""The runs whose outputs are in tests/release/archives, as each release's own code wrote them."""

AXIS = "--rotation-axis 17.5"
FORMATS = {"folder": "", "hdf5": ".h5", "stack": ".tif", "zarr": ".zarr"}
DTYPES = ("float32", "float16", "uint16", "uint8")

# By the output's name. Later releases read or prepare most of these scans otherwise.
RUNS = {
    "0.1.0": {
        "ornl.h5": f"ornl {AXIS}",
        "imat.h5": f"imat {AXIS}",
        "repeated_flats.h5": f"plain.h5 {AXIS} --flats dim.h5 --flats bright.h5",
        "hidden_folder.h5": f"hidden {AXIS}",
        "millidegrees.h5": f"millidegrees.h5 {AXIS}",
    },
    "0.2.0": {
        **{
            f"{kind}_{dtype}{ending}": f"plain.h5 --dtype {dtype} --option num_gridx=6"
            for kind, ending in FORMATS.items()
            for dtype in DTYPES
            if (kind, dtype) != ("stack", "float16")
        },
        "steps.h5": f"plain.h5 {AXIS} --prep remove_all_stripe:la_size=9,sm_size=5 --tilt 0.5 "
        "--skip-proj 7 --filter hann --pixel-size 2 --option pad=zero",
        "lambda.h5": f"plain.h5 {AXIS} --binning 1 --algorithm tikhonov --reg-par auto",
        "tomopys.h5": f"plain.h5 {AXIS} --prep median_filter --prep remove_ring:rwidth=3",
        "linear.h5": f"plain.h5 {AXIS} --flats dim.h5 --flats bright.h5 --flat-method linear",
        "beamless.h5": f"beamless.h5 {AXIS}",
        "shaded_flats.h5": f"shaded_flats.h5 {AXIS}",
        "constant_dark.h5": f"constant_dark.h5 {AXIS}",
        "flat_mode.h5": f"flat_mode.h5 {AXIS} --flat-method linear",
        "unlit.h5": f"unlit.h5 {AXIS}",
        "full_turn.h5": f"full_turn.h5 {AXIS}",
        "offset_axis.h5": "offset_axis.h5 --rotation-axis 7.5",
        "zone_plate.h5": f"zone_plate.h5 {AXIS} --prep paganin:delta_beta=5",
        "temperature.h5": f"temperature {AXIS}",
        "named_angles.h5": f"named_angles {AXIS}",
        "hidden_folder.h5": f"hidden {AXIS}",
        "plain_imat.h5": f"plain_imat {AXIS}",
    },
}
