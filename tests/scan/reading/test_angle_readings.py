"""Any list that is accepted gives back the angles that it was written from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tomopy_fastbp._scan.reading.angle_lists import read_angle_list

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
DEGREES = list(range(0, 181, 2))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("lists") / "angles"

    def read(lines, encoding="utf-8"):
        path.write_text("\n".join(lines), encoding=encoding)
        angles, unit = read_angle_list(path)
        return angles.tolist(), unit

    return read


def assert_right_or_ambiguous(read, lines, angles):
    try:
        assert read(lines)[0] == angles
    except ValueError as error:
        assert "decimal comma" in str(error) or "has 2 numbers" in str(error)


@pytest.mark.parametrize("row", ["{},{}", "{:04},{}", "{:03},{:03}", "{} {}", "{};{:03}"])
@pytest.mark.parametrize("frames", [range(20, 111), [*range(40), *range(41, 92)]])
def test_whole_degrees_after_frame_numbers(read, row, frames):
    assert read(map(row.format, frames, DEGREES))[0] == DEGREES


def test_padded_degrees_may_be_decimals(read):
    with pytest.raises(ValueError, match="'1,002' on line 2 may have a decimal comma"):
        read(f"{i},{angle:03}" for i, angle in enumerate(DEGREES))


@seeded
@given(
    first=st.integers(0, 2000),
    skipped=st.sets(st.integers(0, 60), max_size=4),
    start=st.sampled_from([0, 1, 10, 100, -90]),
    step=st.sampled_from([1, 2, 3, 5, -2]),
    count=st.integers(20, 180),
    row=st.sampled_from(["{},{}", "{:04},{}", "{},{:03}", "{:03},{:03}", "{}, {}", "{}\t{}"]),
)
def test_numbered_whole_degrees(read, first, skipped, start, step, count, row):
    kept = [i for i in range(count) if i not in skipped]
    angles = [start + step * i for i in kept]
    lines = [row.format(first + i, angle) for i, angle in zip(kept, angles, strict=True)]
    assert_right_or_ambiguous(read, lines, angles)


@seeded
@given(
    start=st.sampled_from([0, 0.5, 20, -90]),
    span=st.sampled_from([90, 179, 180, 360]),
    count=st.integers(20, 400),
    style=st.sampled_from([".1f", ".2f", ".3f", ".6f", "g", ".4e"]),
)
def test_decimal_commas(read, start, span, count, style):
    words = [format(angle, style) for angle in np.linspace(start, start + span, count)]
    assert_right_or_ambiguous(read, [w.replace(".", ",") for w in words], list(map(float, words)))


@seeded
@given(
    angles=st.lists(st.floats(-720, 720), min_size=3, max_size=30),
    unit=st.sampled_from(["deg", "rad", "mrad", "mdeg", "arcmin", "gon", "turn"]),
    layout=st.sampled_from(
        [
            ("Tooth 7\nangle ({u})", "{a}"),
            ("", "{a} {u}"),
            ("", "{i}{s}{a}{u}"),
            ("frame{s}theta_{u}", "{i}{s}{a}"),
            ("time (s){s}omega [{u}]{s}current", "0.5{s}{a}{s}200"),
        ]
    ),
    separator=st.sampled_from(",;\t |"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_angles_with_a_unit(read, angles, unit, layout, separator, encoding):
    header, row = layout
    rows = [row.format(i=i, a=a, u=unit, s=separator) for i, a in enumerate(angles)]
    assert read([header.format(u=unit, s=separator), *rows], encoding) == (angles, unit)
