"""On a first run, a second core compiles the kernels that `design` needs last, while the first does the others."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

#: A solve that needs the kernels of the exact search, and no others.
REHEARSAL = (
    "solve tiny-shop --problem layout --sites row:2:4 --slots u:3 --method branch-and-bound --no-warm-start --threads 1"
)


@contextmanager
def compiling_ahead(threads: int | None) -> Iterator[None]:
    """Run the rehearsal beside the block, if it is needed and a core is free. Only its cached kernels are used."""
    from cellmip.exact.layout import by_cells
    from cellmip.kernels.jit import awaits_compiling

    if (threads or os.cpu_count() or 1) < 2 or not awaits_compiling(by_cells.__name__):
        yield
        return
    command = [sys.executable, "-m", "cellmip", *REHEARSAL.split()]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as rehearsal:
        try:
            yield
        finally:
            rehearsal.kill()
