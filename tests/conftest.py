import json
import os
import subprocess
import sys

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


class Finished:
    def __init__(self, process):
        self.status, self.out, self.err = process.returncode, process.stdout, process.stderr
        assert "Traceback" not in self.err, self.err

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path):
    """Runs the command line in a scratch folder. A string is split at spaces; anything else is one argument."""

    def run(*parts, **options):
        words = [word for part in parts for word in (part.split() if isinstance(part, str) else [str(part)])]
        command = [sys.executable, "-m", "cellmip", *words]
        return Finished(subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=280, **options))

    return run


@pytest.fixture
def write(tmp_path):
    def make(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return make
