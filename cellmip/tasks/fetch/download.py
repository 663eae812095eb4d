"""Getting the files. Each is checked in a scratch folder, and reaches the data folder whole or not at all."""

import hashlib
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from urllib.parse import quote

import pooch

from cellmip.errors import InputError, unknown
from cellmip.io.files.output import make_folder, spare_name, write_atomically
from cellmip.io.files.public import CREDITS, Origin, public_instances
from cellmip.tasks.fetch.conversions import files_of
from cellmip.tasks.fetch.failures import asks_to_stop, explanation, is_unanswered, pause_before_retry

GITHUB = "https://raw.githubusercontent.com"
#: A server may be silent for so many seconds.
PATIENCE = 30
#: After so many files in a row for which no server answered, the others are not tried.
MOST_UNANSWERED = 3
#: These sets are used as they come. The originals of the others are kept beside what is made of them.
_VERBATIM = ("qaplib", "incidence", "srflp", "drflp")


def chosen_instances(names: list[str]) -> list[str]:
    """The instances that some names of sets or instances stand for."""
    known = public_instances()
    for name in names:
        if name not in CREDITS and name not in known:
            raise unknown("set", name, CREDITS)
    return [name for name, instance in known.items() if name in names or instance.set in names]


@dataclass
class Fetcher:
    """Fills a data folder. What is there already, and right, is not downloaded again."""

    folder: Path
    mirror: str = GITHUB
    tell: Callable[[str], None] = lambda text: None
    downloads: int = 0
    #: Why a file could not be had, by its address.
    faults: dict[str, str] = field(default_factory=dict)
    _unanswered: int = 0

    def __post_init__(self) -> None:
        if not self.mirror.startswith(("http://", "https://")):
            raise InputError(f"--mirror takes an address that begins with http:// or https://, not {self.mirror!r}")
        pooch.get_logger().setLevel("WARNING")

    def fetch(self, name: str) -> bool:
        """Whether the instance is in place afterwards."""
        instance = public_instances()[name]
        originals = {}
        for origin in instance.origins:
            if (content := self._original(origin)) is not None:
                originals[origin.name] = content
        if len(originals) < len(instance.origins):
            return False
        for place, content in files_of(name, instance, originals).items():
            self._put(self.folder / place, content)
        return True

    def _original(self, origin: Origin) -> bytes | None:
        is_verbatim = origin.set in _VERBATIM
        place = public_instances()[origin.name].place if is_verbatim else f"originals/{origin.set}/{origin.name}"
        path = self.folder / place
        if path.is_file() and hashlib.sha256(kept := path.read_bytes()).hexdigest() == origin.sha256:
            return kept
        if (content := self._download(origin)) is not None:
            self._put(path, content)
        return content

    def _download(self, origin: Origin) -> bytes | None:
        address = f"{self.mirror.rstrip('/')}/{origin.repository}/{origin.commit}/{quote(origin.path)}"
        if address in self.faults or self._unanswered >= MOST_UNANSWERED:
            return None
        for retries_made in count():
            try:
                content = _retrieve(address, origin.sha256)
            except (OSError, ValueError) as error:
                pause = pause_before_retry(error, retries_made)
                if pause is None:
                    self._note_fault(address, error)
                    return None
                self.tell(f"{explanation(error)}; trying again in {pause:.0f} s")
                time.sleep(pause)
            else:
                break
        self.downloads += 1
        self._unanswered = 0
        return content

    def _note_fault(self, address: str, error: Exception) -> None:
        self.faults[address] = explanation(error)
        if asks_to_stop(error):
            self._unanswered = MOST_UNANSWERED
        elif is_unanswered(error):
            self._unanswered += 1

    def _put(self, path: Path, content: bytes) -> None:
        """A different file of that name may be the user's own, and is kept."""
        if path.is_file():
            if (earlier := path.read_bytes()) == content:
                return
            write_atomically(kept := spare_name(path.with_name(f"{path.name}.old")), earlier)
            self.tell(f"warning: {path} was not the public file; it is kept as {kept.name}")
        make_folder(path.parent)
        write_atomically(path, content)


def _retrieve(address: str, sha256: str) -> bytes:
    with tempfile.TemporaryDirectory(prefix="cellmip-") as scratch:
        downloader = pooch.HTTPDownloader(timeout=PATIENCE)
        return Path(pooch.retrieve(address, f"sha256:{sha256}", "file", scratch, downloader=downloader)).read_bytes()
