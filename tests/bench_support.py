"""Plug-ins for benchmarks, and ways to watch a benchmark that runs in another process."""

import json
import subprocess
import sys

PLUGINS = """
import os, time
import helper
def guess(problem, rng, time_limit): return helper.shuffled(problem, rng)
def slow(problem, rng, time_limit):
    layout = rng.permutation(problem.n)
    with open(os.environ["CALLS"], "a") as log:
        print(*layout, os.getpid(), file=log)
    time.sleep(0.25)
    return layout
def raises(problem, rng, time_limit): raise RuntimeError("oops")
def hangs(problem, rng, time_limit): time.sleep(1000)
def kills_its_worker(problem, rng, time_limit):
    os.kill(os.getppid(), 9)
    time.sleep(1000)
"""


def stored(folder):
    return [json.loads(path.read_text()) for path in (folder / "runs").glob("*.json")]


def calls(tmp_path):
    return (tmp_path / "calls").read_text().splitlines()


def start(tmp_path, arguments):
    command = [sys.executable, "-m", "cellmip", "bench", *arguments.split()]
    return subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL)
