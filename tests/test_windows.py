"""Windows, by imitation."""

import os
import subprocess
import threading
from pathlib import Path

import pytest
from support import SLOW_PLUGIN, assert_honest

from cellmip import InputError, benchmark, generate, load, solve, system
from cellmip.bench.cases import Contender
from cellmip.io.files.output import require_writable
from cellmip.runtime.helper import Helper


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(system, "WINDOWS", True)


def test_a_helper_on_windows_has_its_own_group_and_is_ended_with_its_tree(windows, monkeypatch):
    real, options, commands = subprocess.Popen, {}, []

    def start(command, **given):
        options.update(given)
        return real(command, **(given | {"creationflags": 0}))

    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setattr(subprocess, "run", lambda command, **_: commands.append(command))
    helper = Helper(1)
    helper.interrupt()
    assert helper.process.poll() is None
    helper.kill()
    assert (options["creationflags"], "start_new_session" in options) == (0x200, False)
    assert commands == [["taskkill", "/F", "/T", "/PID", str(helper.process.pid)]]
    assert system.was_interrupted(0xC000013A)


def test_no_wait_of_the_pool_is_without_a_limit(monkeypatch):
    import queue

    real = queue.Queue.get

    def deaf_without_limit(self, block=True, timeout=None):
        assert timeout is not None or not block
        return real(self, block, timeout)

    monkeypatch.setattr(queue.Queue, "get", deaf_without_limit)
    assert benchmark("tiny-qap", "craft", seeds=2).totals[0]["runs"] == 2


def test_cbc_hands_over_its_solution_without_a_signal(windows, monkeypatch):
    monkeypatch.setattr(os, "kill", lambda *_: pytest.fail("a signal would end CBC at once"))
    problem = generate("qap", 11, seed=1)
    result = solve(problem, "kaufman-broeckx", solver="cbc", warm_start=False, time_limit=4)
    assert result.status == "feasible"
    assert_honest(problem, result, solve(problem).objective)


def test_highs_is_reset_in_its_own_thread_after_it_ran(monkeypatch):
    import highspy

    calls = []
    for name in ("run", "resetGlobalScheduler"):

        def spy(*arguments, name=name, real=getattr(highspy.Highs, name)):  # noqa: B008
            calls.append((name, threading.get_ident()))
            return real(*arguments)

        monkeypatch.setattr(highspy.Highs, name, spy)
    solve(load("tiny-qap"), "xia-yuan", warm_start=False)
    assert calls[-1] == ("resetGlobalScheduler", dict(calls)["run"])


def test_paths_with_a_drive(windows, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(r"C:\results\mine").mkdir()
    write(r"C:\code\p.py", SLOW_PLUGIN)
    assert Contender.parse(r"C:\results\mine", Path()).folder == Path(r"C:\results\mine")
    assert Contender.parse(r"A=C:\code\p.py:slow", Path()).method.function == "slow"
    assert system.command_words(r'"C:\my tools\sa.exe" -i {instance}') == [r"C:\my tools\sa.exe", "-i", "{instance}"]


def test_redirected_mathematics_stays_whole(cli):
    command = "explain --problem partition --method triangular"
    usual = cli(command).out
    assert not usual.isascii()
    assert cli(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="utf-8").out == usual


def test_a_file_that_is_open_in_excel(windows, write, tmp_path, monkeypatch):
    target, result = write("cells.csv", "old"), solve(load("tiny-qap"))
    require_writable([target])
    real_open, real_replace = Path.open, Path.replace

    def denied(path):
        if path == target:
            raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", lambda path, *more, **named: denied(path) or real_open(path, *more, **named))
    monkeypatch.setattr(Path, "replace", lambda path, other: denied(other) or real_replace(path, other))
    with pytest.raises(InputError, match="open in another program; close it"):
        require_writable([target])
    with pytest.raises(InputError, match=r"cells-2\.csv has the content"):
        result.save(target)
    monkeypatch.undo()
    assert (target.read_text(), (tmp_path / "cells-2.csv").read_text()[:13]) == ("old", "facility,site")
