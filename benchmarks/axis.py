"""The search for the axis and the checks: on random scans, on measured ones, and their time."""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
import measured_scans
from common import spread, times_in_turn
from random_scans import KINDS, project, random_scan


def ours(sinogram, theta):
    from tomopy_fastbp._preprocess.axis import find_axis

    return find_axis(sinogram, theta)


def tomopys(sinogram, theta):
    """On the first half turn, over the middle half of the detector or the default range."""
    import tomopy

    half, reach = sinogram[np.abs(theta - theta[0]) < np.pi + 1e-6], max(50, sinogram.shape[1] // 4)
    return tomopy.find_center_vo(half, smin=-reach, smax=reach, ncore=1), None


def report(name, results):
    errors, doubted = np.array(results).T
    good, doubted = errors <= 0.5, doubted.astype(bool)
    print(
        f"{name}: {good.sum()} of {len(good)} ({good.mean():.1%}) within half a pixel; "
        f"{(~doubted & (errors > 1)).sum()} over a pixel off without a doubt; "
        f"{(good & doubted).sum()} false doubts; median error {np.median(errors):.2f}"
    )


def report_measured(data):
    scans = measured_scans.sinograms(data)
    print(
        "measured: {right} of {cuts} cuts within 1.5 columns; {gross} over 5 off; {silent} over "
        "2.5 off without a warning; {needless} needless warnings".format_map(
            measured_scans.axis_score(scans)
        )
    )
    print(f"with the axis given, {measured_scans.false_alarms(scans)} cuts get a warning")
    caught = {
        f"{kind} in {name}": bool(measured_scans.judged(*faulty)[1])
        for name, whole in scans.items()
        for kind, *faulty in measured_scans.faults(*whole)
    }
    missed = ", ".join(fault for fault in caught if not caught[fault])
    print(f"{sum(caught.values())} of {len(caught)} faults caught; missed: {missed}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=10000)
    parser.add_argument("--scans", type=int, default=300)
    parser.add_argument("--tomopy", action="store_true", help="measure find_center_vo instead")
    parser.add_argument("--data", type=Path, help="the folder of the measured scans")
    given = parser.parse_args()
    if given.data:
        report_measured(given.data)
    search, results = tomopys if given.tomopy else ours, {kind: [] for kind in KINDS}
    for seed in range(given.first_seed, given.first_seed + given.scans):
        scan = random_scan(seed)
        axis, doubt = search(scan.sinogram, scan.theta)
        results[scan.kind].append((abs(axis - scan.axis), doubt is not None))
    for kind in KINDS:
        report(kind, results[kind])
    report("all", [result for kind in KINDS for result in results[kind]])
    if not given.tomopy:
        theta = np.arange(1500) * np.pi / 1500
        for name, radius in (("in view", 800), ("truncated", 1500)):
            sample = (1e-3, radius, 700, 20, 50, 1), (2e-3, 90, 60, 300, -200, 0)
            sinogram = project(sample, theta, 2048, 1050.25).astype(np.float32)
            seconds = times_in_turn({name: partial(search, sinogram, theta)}, 5)[name]
            print(f"2048 x 1500, {name}: {spread(seconds)} s, axis {search(sinogram, theta)[0]}")
