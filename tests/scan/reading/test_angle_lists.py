import numpy as np
import pytest
from scan_files import dxchange_file, refusal, succeeds

from tomopy_fastbp._scan.reading.angle_lists import read_angle_list

ANGLES = [-1.5, 0, 12.25, 100]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "text",
    [
        "-1.5\n0\n12.25\n100",
        "-1.5\r\n0\r\n12.25\r\n100\r\n\r\n",
        "-1.5\r0\r12.25\r1e2\r",
        "Winkel für Probe 7 (°)\n\n-1,5\n0\n\n12,25\n100\n",
        '# angles\n"-1,5";\n"0,0";\n"12,25";\n"100,0";\n',
        "-1.5, 0, 12.25, 100\n",
        "-1.5,0,12.25,100",
        "frame,angle\n0,-1.5\n1,0\n2,12.25\n3,100\n",
        "1\t-1,5\n2\t0\n3\t12,25\n4\t+100°\n",
        "angle,frame\n-1.5,0\n0,1\n12.25,2\n100,3\n",
        "Scan 7\n# time (s)  theta (deg)  current\n.1 -1.5 9\n.2 0 9\n.3 12.25 9\n.4 100 9\n",
        "frame;rotation angle;ring current\n;;\n4;-1,5;9,1\n5;0;9\n6;12,25;9\n7;100;9\n",
        'file,angle\n"a, b.tif",-1.5\nc.tif,0\nd.tif,"12,25"\ne.tif,100\n',
        "Sample 3, rotation angle\n-1,50\n0,00\n12,25\n100,00\n",
        "# angles, in degrees\n0,-1.5\n1,0\n2,12.25\n3,100\n",
        "angle_index,position\n0,-1.5\n1,0\n2,12.25\n3,100\n",
        "Angle No.\tPosition (deg)\n1\t-1.5\n2\t0\n3\t12.25\n4\t100\n",
        "# theta values\n0 -1.5\n1 0\n2 12.25\n3 100\n",
        "time,angle\ns,deg\n---,---\n5,-1.5\n7,0\n8,12.25\n9,100\n",
        "# the list of angles\n-1.5 0 12.25 100\n",
        "Angle, degrees\n-1,5\n0,0\n12,25\n100,0\n",
    ],
)
def test_any_spelling_gives_the_same_angles(tmp_path, text, encoding):
    (tmp_path / "angles").write_bytes(text.encode(encoding))
    assert read_angle_list(tmp_path / "angles")[0].tolist() == ANGLES


@pytest.mark.parametrize(
    ("text", "angles"),
    [
        ("0,0\n1,0\n2,0", [0, 1, 2]),
        ("0,000\n1,500\n3,000", [0, 1.5, 3]),
        ("0,0\n1,90\n2,180", [0, 90, 180]),
        ("angle,exposure\n0,100\n2,100\n4,100", [0, 2, 4]),
        ("0,180\n1,90\n2,0", [180, 90, 0]),
    ],
)
def test_decimal_commas_are_told_from_frame_numbers(tmp_path, text, angles):
    (tmp_path / "angles").write_text(text)
    assert read_angle_list(tmp_path / "angles")[0].tolist() == angles


def test_a_named_column_of_whole_degrees_is_not_taken_for_frame_numbers(tmp_path):
    (tmp_path / "angles").write_text("theta_deg,time_s\n0,10.5\n1,20.5\n2,30.5")
    angles, unit = read_angle_list(tmp_path / "angles")
    assert (angles.tolist(), unit) == ([0, 1, 2], "deg")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n".join(map(str, range(111))), "111 angles for 120 projections"),
        ("0\n1\nn/a\n3", "line 3"),
        ("5 1 7\n6 2 8", "line 1"),
        ("Angles; tooth\n0;0.5\n1;1.5\n2;2.5", "a title or two columns' names"),
        ("frame,angle\n0,n/a\n1,1.5\n2,2.5", "line 2"),
        ("frame,angle\n0,\n1,\n2,", "line 2"),
        ("frame,angle\n0,0.5\n1,1,5\n2,2.5", "line 3"),
        ("", "no angles"),
    ],
)
def test_a_wrong_list_is_refused(tmp_path, text, message):
    (tmp_path / "angles").write_text(text)
    scan = dxchange_file(tmp_path / "scan.h5")
    assert message in refusal("info", scan, "--theta", tmp_path / "angles")


def test_a_list_in_radians_is_noticed(tmp_path):
    np.savetxt(tmp_path / "angles", np.linspace(0, np.pi / 2, 120))
    printed = succeeds("info", dxchange_file(tmp_path / "scan.h5"), "--theta", tmp_path / "angles")
    assert "assuming radians" in printed.out and "0 to 90 degrees" in printed.out
