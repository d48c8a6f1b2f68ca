"""What `fastbp run` does on Windows, tested everywhere."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import zipapp
from concurrent.futures import ThreadPoolExecutor

import pytest

from tomopy_fastbp._accelerate import tally
from tomopy_fastbp._cli import run
from tomopy_fastbp._cli.main import main

SCRIPT = "import sys; print(sys.argv[1:]); sys.exit(7)"
LAUNCHER = b"MZ" + bytes(100)


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    monkeypatch.setattr(run, "_IS_WINDOWS", True)
    monkeypatch.setattr(signal, "signal", lambda number, handler: None)


def status_of(*words):
    with pytest.raises(SystemExit) as stop:
        main(["run", "--quiet", *map(str, words)])
    return stop.value.code


def as_conda_does(command):
    command.write_bytes(LAUNCHER)
    command.with_name("job-script.py").write_text(SCRIPT)


def as_pip_does(command):
    (source := command.with_name("source")).mkdir()
    (source / "__main__.py").write_text(SCRIPT)
    zipapp.create_archive(source, command)
    command.write_bytes(LAUNCHER + command.read_bytes())


@pytest.mark.parametrize("install", [as_conda_does, as_pip_does])
@pytest.mark.parametrize("is_on_path", [True, False])
def test_a_launcher_stands_for_its_script(tmp_path, monkeypatch, capfd, install, is_on_path):
    install(command := tmp_path / "job.EXE")
    monkeypatch.setattr(shutil, "which", {"job": str(command)}.get)
    assert status_of("job" if is_on_path else command, "two words") == 7
    assert capfd.readouterr().out.strip() == "['two words']"


@pytest.mark.parametrize("name", ["job.exe", "job.bat"])
def test_another_program_is_refused(tmp_path, monkeypatch, capfd, name):
    (tmp_path / name).write_bytes(LAUNCHER)
    monkeypatch.setattr(shutil, "which", {"job": str(tmp_path / name)}.get)
    assert main(["run", "job"]) == 1
    assert "not a Python program" in capfd.readouterr().err


def test_the_interpreter_may_be_named_in_capitals():
    assert status_of("Python.EXE", "-c", SCRIPT) == 7


def test_the_status_of_ctrl_c_is_passed_on(monkeypatch):
    monkeypatch.setattr(subprocess, "call", lambda command, env: 0xC000013A)
    assert status_of("-c", "").to_bytes(4, "big", signed=True).hex() == "c000013a"


def test_the_consoles_keys_are_left_to_the_script(monkeypatch):
    handlers = {}
    monkeypatch.setattr(signal, "SIGBREAK", 21, raising=False)
    monkeypatch.setattr(signal, "signal", handlers.__setitem__)
    assert status_of(sys.executable, "-c", SCRIPT) == 7
    assert {number: handle(number, None) for number, handle in handlers.items()} == {
        signal.SIGINT: None,
        signal.SIGBREAK: None,
    }


def test_no_two_workers_append_to_one_file(tmp_path, monkeypatch):
    monkeypatch.setattr(tally, "_CAN_SHARE_A_FILE", False)
    monkeypatch.setenv(tally.FILE_VARIABLE, str(tmp_path / "calls"))
    counts, entry, together = tally.Tally(), tally.Entry("recon", "fastbp"), threading.Barrier(3)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda seconds: (together.wait(), counts.add(entry, seconds)), [1, 2, 4]))
    assert len(list(tmp_path.iterdir())) == 3
    counts.reporter = os.getpid()
    counts.collect(tmp_path / "calls")
    assert counts.totals == {entry: [3, 7]} and not list(tmp_path.iterdir())
