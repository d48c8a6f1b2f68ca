"""A beamline's own step, which takes a share of each view's mean away as scattered light.

fastbp recon scan.h5 --plugin examples/my_steps.py --prep scatter:share=0.02 --out volume.h5
"""

import numpy as np

from tomopy_fastbp import scan


@scan.step(on="projections")
def scatter(tomo: np.ndarray, share: float = 0.01) -> np.ndarray:
    return (tomo - share * tomo.mean(axis=(1, 2), keepdims=True)) / (1 - share)
