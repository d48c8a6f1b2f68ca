"""What each revision of the reading and the repairs did. A record names its revision.

An unfinished output is finished by the rules that began it, so that all its slices are made alike.
What is measured once, such as the axis, needs no rule: the record holds it.
"""

from typing import NamedTuple


class Rules(NamedTuple):
    revision: int
    release: str
    # Since revision 2
    repairs_faults: bool = True  # of flats, darks, pixels, exposures and unwritten frames
    knows_facility_folders: bool = True  # or else every folder is a plain series of TIFF files
    knows_small_units: bool = True  # of angles, beside degrees and radians
    joins_fields: bool = True  # or else the last --flats wins
    converts_arguments: bool = True  # before TomoPy gets them, and gives remove_ring the axis
    # Since revision 3
    spares_moving_stripes: bool = True  # or else a flat with moved stripes counts as shaded
    knows_more_spellings: bool = True  # tomoscan's short names, and IMAT's Flat and GRtomo
    doubts_weak_signs: bool = True  # hidden folders, numbers like ORNL's angles, unfit optics
    blanks_unlit_rows: bool = True
    fingerprints_drift: bool = True


_THIRD = Rules(3, "0.3.0")
_SECOND = _THIRD._replace(
    revision=2,
    release="0.2.0",
    spares_moving_stripes=False,
    knows_more_spellings=False,
    doubts_weak_signs=False,
    blanks_unlit_rows=False,
    fingerprints_drift=False,
)
_FIRST = _SECOND._replace(
    revision=1,
    release="0.1.0",
    repairs_faults=False,
    knows_facility_folders=False,
    knows_small_units=False,
    joins_fields=False,
    converts_arguments=False,
)
REVISIONS = {rules.revision: rules for rules in (_FIRST, _SECOND, _THIRD)}
LATEST = REVISIONS[max(REVISIONS)]
