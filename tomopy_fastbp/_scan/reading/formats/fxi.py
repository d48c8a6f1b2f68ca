"""The FXI beamline of NSLS-II: img_tomo, img_bkg, img_dark and angle in an HDF5 file."""

import h5py

from ..hdf5.frames import frames_of
from ..hdf5.links import linked_dataset, opened
from ..hdf5.values import angles_in, first_amount, quantity
from ..optics import KEV, METRES, Optics
from ..source import Location, Source, StoredAngles


def _angles(file: h5py.File) -> StoredAngles:
    if (dataset := linked_dataset(file, "angle")) is None:
        return StoredAngles()
    angles = angles_in(dataset)
    return angles._replace(unit=angles.unit or "degrees")


def recognises(location: Location) -> str | None:
    if not location.is_hdf5 or location.inner not in ("", "/", "/img_tomo"):
        return None
    with opened(location.path) as file:
        return None if linked_dataset(file, "img_tomo") is None else "it has /img_tomo"


def read(location: Location) -> Source:
    path = location.path
    with opened(path) as file:
        projections = frames_of(path, "img_tomo", file["img_tomo"], sinogram=True)
        fields = {}
        for kind in ("img_bkg", "img_dark"):
            for name in (f"{kind}_avg", kind):  # the single frames are preferred
                if (dataset := linked_dataset(file, name)) is not None and dataset.size:
                    fields[kind] = frames_of(path, name, dataset, projections.shape[1] == 1)
        energy = first_amount(file, ["X_eng"], KEV, "keV")
        return Source(
            "NSLS-II FXI",
            projections,
            (path,),
            fields.get("img_bkg"),
            fields.get("img_dark"),
            StoredAngles.attempt(lambda: _angles(file)),
            quantity(file, "Pixel Size"),
            Optics(energy, None, first_amount(file, ["Pixel Size"], METRES, "nm")),
        )
