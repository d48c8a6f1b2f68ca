"""The volume on disk: the output formats, one to a file, and the record that goes with each."""

from collections.abc import Callable
from pathlib import Path

from .hdf5 import Hdf5Volume
from .output import Output
from .tiff_slices import TiffSlices
from .tiff_stack import TiffStack
from .zarr_volume import zarr_output

# By the suffix of --out. Any other name is a folder of TIFF slices.
OUTPUTS: dict[str, Callable[[Path], Output]] = {
    **dict.fromkeys([".h5", ".hdf5", ".hdf"], Hdf5Volume),
    **dict.fromkeys([".tif", ".tiff"], TiffStack),
    ".zarr": zarr_output,
}
_NOT_FOLDERS = (".nxs", ".nx", ".npy", ".npz", ".raw", ".vol")


def output_at(path: Path, dtype: str = "float32", is_folder: bool = False) -> Output:
    """With `is_folder` it is TIFF slices, whatever its name ends in."""
    suffix = "" if is_folder else path.suffix.lower()
    if OUTPUTS.get(suffix) is TiffStack and path.is_dir():
        return TiffSlices(path)  # as in release 0.1.0
    if suffix not in OUTPUTS and suffix in _NOT_FOLDERS and not path.is_dir():
        raise ValueError(
            f"--out {path}: the output is NAME.tif, NAME.zarr, NAME.h5, or a folder for TIFF slices"
        )
    output = OUTPUTS.get(suffix, TiffSlices)(path)
    if path.exists() and path.is_dir() != output.is_folder:
        found, wanted = ("file", "folder") if output.is_folder else ("folder", "file")
        raise ValueError(f"--out {path} is a {found}, where the output would be a {wanted}")
    if reason := output.dtypes_refused.get(dtype):
        advice = "give --dtype uint16, or --out NAME.h5"
        raise ValueError(f"{reason}, so {path.name} cannot hold it; {advice}")
    return output
