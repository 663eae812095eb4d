"""What a method gets if it is declared to take a checkpoint and a scheduler."""

from pathlib import Path
from typing import NamedTuple


class LongProof(NamedTuple):
    """The file that keeps a proof between runs, and the address of a Dask cluster that shares it."""

    checkpoint: Path | None = None
    scheduler: str | None = None


#: A proof that is neither kept nor shared.
IN_THIS_RUN = LongProof()
