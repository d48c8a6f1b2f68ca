"""From a key press to the new slice on the screen, at 2048 x 1500, through an emulated tunnel."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import print_machine, spread
from pipeline import write_scan

sys.path.append(str(Path(__file__).parents[1] / "tests/helpers"))
from browser import chromium

# The second animation frame begins after the first, which holds the new slice, was painted.
TIMED = """
const [key, done] = arguments, start = performance.now();
new MutationObserver((_, observer) => {
  observer.disconnect();
  requestAnimationFrame(() => requestAnimationFrame(() => done(performance.now() - start)));
}).observe(byId("caption"), { childList: true });
byId("picture").dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
"""


def report(page, label: str, key: str, presses: int) -> None:
    """The pauses vary, so that a press meets each stage of the last one's whole image."""
    times = []
    for pause in np.linspace(0, 2.5, presses):
        times.append(page.driver.execute_async_script(TIMED, key))
        page.settle() if key == "f" else time.sleep(pause)
    print(f"{label}: {spread(times)} ms", flush=True)


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder, chromium() as page:
        scan = write_scan(Path(folder, "scan.h5"), 32)
        command = sys.executable, "-m", "tomopy_fastbp", "view", scan, "--no-browser"
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                page.open(next(line.split()[-1] for line in server.stdout if "http://" in line))
                page.set(row=0, stripe="remove_all_stripe")
                page.driver.set_network_conditions(latency=50, throughput=100e6 / 8)
                report(page, "a new axis", "ArrowRight", 16)
                report(page, "a new row, with remove_all_stripe", "ArrowDown", 8)
                report(page, "a flip", "f", 6)
            finally:
                server.terminate()
