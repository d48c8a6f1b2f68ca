"""Raw counts to TIFF slices with preprocessing, on two cores: the usual script against ours.

python benchmarks/whole_job.py [JOB ...]     Times include start-up, and are for each row.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import print_machine, spread
from pipeline import AXIS, ours, run, write_scan

ROWS = 128
SCRIPT = f"""
import logging, sys
logging.disable()
import dxchange, tomopy
proj, flat, dark, theta = dxchange.read_aps_32id(sys.argv[1], sino=(0, int(sys.argv[3])))
proj = tomopy.normalize(proj, flat, dark, ncore=2)
{{steps}}
proj = tomopy.minus_log(proj, ncore=2)
rec = tomopy.recon(proj, theta, {AXIS}, algorithm="gridrec", ncore=2)
rec = tomopy.circ_mask(rec, axis=0, ratio=0.95)
dxchange.write_tiff_stack(rec, sys.argv[2] + "/recon")
"""
# The steps, and the rows that the script gets: it would take minutes for all of them.
JOBS = {
    "all_stripe": ({"remove_all_stripe": ""}, 16),
    "fw": ({"remove_stripe_fw": ""}, 16),
    "phase": ({"remove_outlier": "dif=0.1", "retrieve_phase": "dist=5"}, 16),
}


def write_script(scan: Path, steps: dict[str, str]) -> Path:
    script = scan.with_name("script.py")
    lines = [f"proj = tomopy.{name}(proj, ncore=2, {given})" for name, given in steps.items()]
    script.write_text(SCRIPT.format(steps="\n".join(lines)))
    return script


def compare(scan: Path, job: str, rounds: int = 5) -> None:
    steps, rows = JOBS[job]
    script, out = write_script(scan, steps), scan.with_name("volume")
    flags = [f"--prep={name}:{given}".rstrip(":") for name, given in steps.items()]
    flags += ["--prep=circ_mask:ratio=0.95", "--rotation-axis", AXIS]
    wrapped = "-m", "tomopy_fastbp", "run", "--quiet", "--gridrec", "bst", script, scan, out
    ours(scan, *flags, "--end-row", 16), run(out, *wrapped, 16)  # compile first
    theirs, two, one, unedited = np.transpose(
        [
            [
                run(out, script, scan, out, rows)[0] * ROWS / rows,
                ours(scan, *flags)[0],
                ours(scan, *flags, "--ncore", 1)[0],
                run(out, *wrapped, ROWS)[0],
            ]
            for _ in range(rounds)
        ]
    )
    print(f"{job}: the script takes {spread(theirs)} s for {ROWS} rows")
    print(f"fastbp recon: {spread(two)} s, {spread(theirs / two)} times as fast")
    print(f"a second core gains {spread(one / two)}")
    print(
        f"fastbp run: {spread(unedited)} s, {spread(theirs / unedited)} times as fast", flush=True
    )


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        scan = write_scan(Path(folder, "scan.h5"), ROWS)
        for job in sys.argv[1:] or JOBS:
            compare(scan, job)
