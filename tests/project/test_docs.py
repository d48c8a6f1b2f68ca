"""Runs the manual's blocks as a reader who pastes them would, and follows its links."""

import os
import re
import shlex
import shutil
import typing

import numpy as np
import pytest
from processes import ROOT, python
from scan_files import dxchange_file, simulate, succeeds, tiff_folder

import tomopy_fastbp
from tomopy_fastbp import prep, scan
from tomopy_fastbp._cli.arguments import parser
from tomopy_fastbp._preprocess.catalogue import CATALOGUE
from tomopy_fastbp._scan.findings import Code

FILES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = {path.name: path for path in FILES}
SCAN = simulate(views=180, rows=4, columns=128, axis=63.5)
ONLY_TOMOPYS = [name for name, entry in CATALOGUE.items() if not entry.function]
SIGNS = {
    "tomopy": rf"\btomopy\b|fastbp run|\b({'|'.join(ONLY_TOMOPYS)})\b",
    "dxchange": "--reader",
}
# The other commands of the manual install the package, test it or time it.
COMMANDS = re.compile(
    r"(\w+=\S+ )*(fastbp |(cd|mkdir -p) fastbp-demo|python (\.\./examples/|beamline_script))"
)
READERS_SCRIPT = """
import sys, h5py, numpy, tomopy
with h5py.File(sys.argv[1]) as file:
    proj = tomopy.normalize(*(file[f"exchange/data{end}"][:] for end in ("", "_white", "_dark")))
    theta = numpy.radians(file["exchange/theta"])
print(tomopy.recon(tomopy.minus_log(proj), theta, algorithm="gridrec").shape)
"""


def steps(page):
    """(language, code) in the page's order, but for blocks after a comment that says "not run"."""
    pattern = r"(<!-- not run.*-->\n)?```(python|sh|text)\n((?s:.*?))```"
    for mark, language, code in re.findall(pattern, PAGES[page].read_text()):
        if not mark and language == "sh":
            lines = code.replace("\\\n", " ").splitlines()
            yield from (("sh", line) for line in lines if COMMANDS.match(line))
        elif not mark and language == "python":
            yield language, code


def lacks(request, code):
    """The optional package that the code needs and that is absent, if any."""
    code = re.sub("#.*", "", code).replace("python beamline_script", "tomopy")
    for package, sign in SIGNS.items():
        if re.search(sign, code):
            try:
                request.getfixturevalue(package)
            except pytest.skip.Exception:
                return package
    return None


def run_command(line):
    words, environment = shlex.split(line, comments=True), {}
    while "=" in words[0]:
        environment.update([words.pop(0).split("=")])
    if words[0] in ("cd", "mkdir"):
        (os.chdir if words[0] == "cd" else os.mkdir)(words[-1])
        return ""
    if words[0] == "python":
        return python(*words[1:], **environment)
    if words[1] == "run" or environment:
        return python("-m", "tomopy_fastbp", *words[1:], **environment)
    return succeeds(*words[1:]).out


def paste(request, page, names):
    """Run the page in the current folder. Returns what was printed, and what could not run."""
    printed, skipped = "", []
    for language, code in steps(page):
        print(code)  # pytest shows this after a failure
        if package := lacks(request, code):
            skipped.append(package)
        elif language == "python":
            exec(code, names)
        else:
            printed += run_command(code)
    return printed, skipped


@pytest.mark.parametrize("page", [p for p in PAGES if p != "tutorial.md" and any(steps(p))])
def test_page_runs_in_order(request, tmp_path, monkeypatch, page):
    """The reader brings a scan, a script and three names. The page must import all else."""
    monkeypatch.chdir(tmp_path)
    dxchange_file(tmp_path / "scan.h5", SCAN)
    tiff_folder(tmp_path / "tiffs", SCAN)
    (tmp_path / "beamline_script.py").write_text(READERS_SCRIPT)
    names = {"proj": SCAN.attenuation().astype("f4"), "theta": np.radians(SCAN.degrees)}
    _, skipped = paste(request, page, names | {"center": SCAN.axis})
    if skipped:
        pytest.skip(f"{page} ran, except for what needs {' and '.join(sorted(set(skipped)))}")


def test_tutorial_runs_from_nothing_and_shows_what_it_says(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    names, page = {}, PAGES["tutorial.md"].read_text()
    printed, skipped = paste(request, "tutorial.md", names)
    assert not skipped
    assert re.search(r"```text\n(.*?)```", page, re.S)[1] in printed
    for axis in (re.search(r"rotation axis: ([\d.]+)", text)[1] for text in (page, printed)):
        assert float(axis) == pytest.approx(134.5, abs=0.1)
    for volume in (names["volume"], names["rec"]):
        assert volume[:, 140:160, 120:160].mean() == pytest.approx(0.004, abs=5e-5)

    python("../examples/tutorial_pictures.py", "--out", tmp_path / "output")
    drawn = {path.name for path in tmp_path.glob("output/*.png")}
    assert drawn == set(re.findall(r"images/(\w+\.png)", page))


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", PAGES[page].read_text()):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
    contents = PAGES["README.md"].read_text().partition("\n## Manual\n")[2]
    assert page == "README.md" or f"{page})" in contents


def test_the_table_of_settings_is_up_to_date():
    table = python(ROOT / "docs/settings_table.py")
    assert table in PAGES["settings.md"].read_text(), "run make settings-table"


def test_every_code_of_a_finding_is_listed_once():
    listed = re.findall(r"^\| `([a-z-]+)` \|", PAGES["findings.md"].read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(typing.get_args(Code))


def test_every_public_name_and_flag_is_in_the_manual():
    api, *pages = (PAGES[name].read_text() for name in ("api.md", "command-line.md", "settings.md"))
    manual = "".join(pages)
    for module in (tomopy_fastbp, tomopy_fastbp.phantoms, prep, scan):
        for name in module.__all__:
            assert f"`{name}" in api, name
    for command in parser()._subparsers._group_actions[0].choices.values():
        for flag in re.findall(r"--[a-z-]+", command.format_usage()):
            assert flag in manual, flag
