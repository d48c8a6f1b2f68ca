"""`fastbp run`, on a stand-in for TomoPy."""

import os
import shutil
import signal
import sys
import zipfile

import pytest
from processes import ROOT
from stand_in_tomopy import Beamline, table_rows

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and #! lines")

INTROSPECTION = """
    import signal, sys
    print(__name__, __file__, sys.argv, sys.path, repr(sys.stdin.read()))
    print(signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM))
    print("numpy" in sys.modules)
    """
WORDS = ["--quiet", "--gridrec", "-5", "--", "-h", "", "two words"]


@pytest.fixture
def beamline(tmp_path):
    return Beamline(tmp_path)


# A test run in the background inherits an ignored Ctrl-C.
CTRL_C = "signal.signal(2, signal.default_int_handler); signal.raise_signal(2)"


def seen(done):
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize(
    ("start", "ending", "status"),
    [
        (["scripts/job.py"], "", 0),
        (["-m", "scripts.job"], "sys.exit(7)", 7),
        (["scripts/job.py"], "(lambda: 1 / 0)()", 1),
        pytest.param(["scripts/job.py"], "signal.raise_signal(15)", -15, marks=posix_only),
        pytest.param(["scripts/job.py"], CTRL_C, -2, marks=posix_only),
    ],
)
def test_a_script_runs_as_under_python_and_before_numpy(beamline, start, ending, status):
    beamline.write("scripts/job.py", f"{INTROSPECTION}sys.stdout.flush()\n    {ending}")
    done = beamline.run("--quiet", *start, *WORDS, stdin="typed")
    assert seen(done) == seen(beamline.python(*start, *WORDS, stdin="typed"))
    assert done.returncode == status
    assert done.stdout.startswith("__main__") and done.stdout.endswith("False\n")


@posix_only
def test_an_ignored_sigterm_stays_ignored(beamline):
    before = signal.signal(signal.SIGTERM, signal.SIG_IGN)
    try:
        done = beamline.run("-c", "import signal; signal.raise_signal(signal.SIGTERM)")
    finally:
        signal.signal(signal.SIGTERM, before)
    assert done.returncode == 0


@posix_only
@pytest.mark.parametrize("name", ["reconstruct", "python-reconstruct"])
def test_a_command_on_path(beamline, name):
    command = beamline.write(f"bin/{name}", "#!/usr/bin/env python\nimport sys; print(sys.argv)")
    command.chmod(0o755)
    done = beamline.run(name, "--flag")
    assert done.stdout == f"{[str(command), '--flag']}\n"
    assert done.stderr == "fastbp: no call of TomoPy's was one that fastbp speeds up\n"


def test_the_interpreter_may_be_named(beamline):
    assert seen(beamline.run("--quiet", sys.executable, "-c", "print(1)")) == (0, "1\n", "")


@posix_only
@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ([], 2, "needs a script"),
        (["--gridrec", "sirt", "job.py"], 2, "invalid choice"),
        (["absent.py"], 1, "neither a file nor a command"),
        (["shell-job"], 1, "not a Python program"),
    ],
)
def test_a_mistake_is_one_line(beamline, words, status, cause):
    beamline.write("bin/shell-job", "#!/bin/sh\n").chmod(0o755)
    done = beamline.run(*words)
    (line,) = done.stderr.splitlines()
    assert done.returncode == status and cause in line


def test_an_existing_sitecustomize_still_runs(beamline):
    beamline.write("library/sitecustomize.py", "import sys; sys.site = site = 'theirs'")
    code = "import sys; print(sys.site); import sitecustomize; print(sitecustomize.site)"
    assert seen(beamline.run("--quiet", "-c", code)) == (0, "theirs\ntheirs\n", "")


@pytest.mark.parametrize("flags", [[], ["--quiet"]])
def test_without_tomopy_one_line_says_so(beamline, flags):
    beamline.write("library/sitecustomize.py", "import sys; sys.modules['tomopy'] = None")
    done = beamline.run(*flags, "-c", "import tomopy")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and "TomoPy is not installed" in line


def test_the_table_counts_the_calls_of_all_workers(beamline):
    script = """
        import multiprocessing, os
        import numpy as np

        def work():
            from tomopy.prep.normalize import minus_log
            assert np.allclose(minus_log(np.full((2, 2, 2), 0.5, "f4")), np.log(2))

        if __name__ == "__main__":
            for method in ("fork" if os.name == "posix" else "spawn", "spawn"):
                work()
                with multiprocessing.get_context(method).Pool(1) as pool:
                    pool.apply(work)
            import tomopy
            tomo, theta = np.ones((8, 1, 16)), np.arange(8) * np.pi / 8
            print(tomopy.recon(tomo, theta, algorithm="gridrec").shape)
            print(tomopy.recon(tomo, theta, algorithm="sirt"))
        """
    done = beamline.run("--gridrec", "bst", str(beamline.write("job.py", script)))
    assert (done.returncode, done.stdout) == (0, "(1, 16, 16)\ntheirs: sirt\n"), done.stderr
    assert table_rows(done.stderr) == {
        ("minus_log", "fastbp"): "4",
        ("recon", "fastbp (bst in place of gridrec: the grey values changed)"): "1",
        ("recon", "TomoPy (sirt is TomoPy's)"): "1",
        ("remove_stripe_ti", "TomoPy (left alone: its signature is not known)"): "-",
        ("(rest)", "Python (imports, and the script's own code)"): "-",
    }
    assert not list(beamline.temporary.glob("fastbp-*"))


def test_the_table_accounts_for_the_whole_run_with_the_slowest_first(beamline):
    beamline.write(
        "dxchange/__init__.py",
        """
        import time
        def read_tiff(): time.sleep(0.01)
        def read_scan(): return read_tiff(), read_tiff()
        """,
    )
    script = "from dxchange import read_scan\nimport pickle, tomopy\n"
    script += "pickle.loads(pickle.dumps(read_scan))(), read_scan()"
    done = beamline.run(str(beamline.write("job.py", script)))
    rows = table_rows(done.stderr)
    assert rows["read_scan", "dxchange"] == "2" and ("read_tiff", "dxchange") not in rows
    seconds = [line.split()[3].replace("-", "0") for line in done.stderr.splitlines()[1:]]
    assert seconds == sorted(seconds, key=float, reverse=True)


def test_the_wheel_holds_the_startup_file(beamline):
    pytest.importorskip("setuptools", "77")
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "tomopy_fastbp", beamline.folder / "tomopy_fastbp", ignore=caches)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, beamline.folder)
    done = beamline.python("-c", "from setuptools import build_meta; build_meta.build_wheel('.')")
    assert done.returncode == 0, done.stderr
    with zipfile.ZipFile(next(beamline.folder.glob("*.whl"))) as wheel:
        assert "tomopy_fastbp/_accelerate/startup/sitecustomize.py" in wheel.namelist()
