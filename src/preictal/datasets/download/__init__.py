"""Fetching a release from PhysioNet, whole or by subject, and checking every file against its SHA-256 list."""

import hashlib
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

from filelock import FileLock, Timeout
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn, TransferSpeedColumn

from preictal.conf import packaged
from preictal.datasets.download.transfer import Server, partial_path
from preictal.errors import PreictalError, require
from preictal.files import atomic, listed_digests, sha256_of, size_of

T = TypeVar("T")
_LIST_LIMIT_BYTES = 4 << 20
_SPARE_BYTES = 50_000_000
# No part may start with a dot, and there is no room for a drive letter or a backslash.
_SAFE_NAME = re.compile(r"\w[\w+. -]*(/\w[\w+. -]*)*")


@dataclass(frozen=True)
class Release:
    """A published tree with a folder for each subject.

    Args:
        file: Its list of checksums.
        sha256: That list's own.
    """

    name: str
    url: str
    file: str
    sha256: str


CHBMIT = Release("CHB-MIT 1.0.0", "https://physionet.org/files/chbmit/1.0.0/", **packaged("checksums/chbmit"))
SIENA = Release("Siena 1.0.0", "https://physionet.org/files/siena-scalp-eeg/1.0.0/", **packaged("checksums/siena"))


@dataclass
class Outcome:
    """The names that were fetched and that were already right, and what else the user should know."""

    fetched: list[str] = field(default_factory=list)
    present: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Download:
    """How to fetch a release.

    Args:
        base_url: The address under which SHA256SUMS.txt and the subjects lie; None for the release's own.
        workers: Files fetched at once.
        retries: Further attempts at a file. An attempt that gets further than any before does not count.
        retry_wait_s: The first pause between attempts. It doubles each time, and the server may ask for more.
        timeout_s: How long the server may stay silent.
    """

    base_url: str | None = None
    workers: int = 4
    retries: int = 5
    retry_wait_s: float = 1.0
    timeout_s: float = 30.0

    def __post_init__(self) -> None:
        try:
            address = urlsplit(self.base_url or "")
            valid = address.scheme in ("http", "https") and address.hostname and address.port != 0
        except ValueError:
            valid = False
        require(
            valid or self.base_url is None,
            f"base_url={self.base_url} is no web address. Write it as https://HOST/FOLDER/.",
        )
        require(1 <= self.workers <= 32, f"workers={self.workers} is out of range. Set it between 1 and 32.")
        require(self.retries >= 0 and self.retry_wait_s >= 0, "retries and retry_wait_s must be 0 or more.")
        require(self.timeout_s > 0, "timeout_s must be above 0.")

    def run(
        self, root: Path | str, subjects: Sequence[str] | None = None, progress: bool = True, release: Release = CHBMIT
    ) -> Outcome:
        """Bring `root` up to date for these subjects, or for all. A second run does only what is left."""
        root, outcome, url = Path(root), Outcome(), self.base_url or release.url
        require(root.is_dir() or not root.exists(), f"data.root={root} is a file. Name a folder.")
        server = Server(url, self.retries, self.retry_wait_s, self.timeout_s)
        listing = server.text(release.file, _LIST_LIMIT_BYTES)
        digests = _selected(_safe_digests(listing, f"{release.file} at {url}"), subjects)
        digests.pop(release.file, None)
        if hashlib.sha256(listing).hexdigest() != release.sha256:
            differs = f"{release.file} at {url} is not that of {release.name}"
            require(url != release.url, f"{differs}. Try again, or check for a proxy that alters files.")
            outcome.notes.append(f"{differs}. The files were checked against the server's own list.")
        columns = "{task.description}", BarColumn(), DownloadColumn(), TransferSpeedColumn(), TimeRemainingColumn()
        with _locked(root), Progress(*columns, console=Console(stderr=True), disable=not progress) as bars:
            outcome.present = self._present(server, root, digests, bars)
            sizes = dict(self._each(server, server.size, digests.keys() - set(outcome.present)))
            _check_room(root, sizes, outcome)
            failures = self._fetch(server, root, {name: digests[name] for name in sizes}, sizes, bars, outcome)
            if not (root / release.file).exists():
                with atomic(root / release.file) as partial:
                    partial.write_bytes(listing)
        if failures:
            raise PreictalError(
                f"{len(failures)} of {len(digests)} files are still missing: {', '.join(sorted(failures)[:8])}. "
                f"{failures[min(failures)]} The same command fetches only what is left."
            )
        return outcome

    def _each(self, server: Server, job: Callable[[str], T], names: Iterable[str]) -> Iterator[tuple[str, T]]:
        """Results as they come in. An error or an interrupt ends the other jobs at once."""
        with ThreadPoolExecutor(self.workers) as pool:
            try:
                # Annotations go first, so that a subject can be used while its recordings still arrive.
                ordered = sorted(names, key=lambda name: (name.endswith(".edf"), name))
                futures = {pool.submit(job, name): name for name in ordered}
                for future in as_completed(futures):
                    yield futures[future], future.result()
            except BaseException:
                server.stop.set()
                pool.shutdown(cancel_futures=True)
                raise

    def _present(self, server: Server, root: Path, digests: Mapping[str, str], bars: Progress) -> list[str]:
        sizes = {name: (root / name).stat().st_size for name in digests if (root / name).is_file()}
        task = bars.add_task("Checking", total=sum(sizes.values()), visible=bool(sizes))

        def check(name: str) -> bool:
            right = sha256_of(root / name) == digests[name]
            bars.advance(task, sizes[name])
            return right

        return sorted(name for name, right in self._each(server, check, sizes) if right)

    def _fetch(
        self,
        server: Server,
        root: Path,
        digests: Mapping[str, str],
        sizes: Mapping[str, int | None],
        bars: Progress,
        outcome: Outcome,
    ) -> dict[str, str]:
        """Fetch the files, and return why any failed. One that fails does not stop the others."""
        done = {name: size_of(partial_path(root / name)) for name in digests}
        total = sum(size or 0 for size in sizes.values()) or None
        task = bars.add_task("Fetching", total=total, completed=sum(done.values()), visible=bool(digests))

        def fetch(name: str) -> str | None:
            def report(size: int) -> None:
                bars.advance(task, size - done[name])
                done[name] = size

            try:
                whole = server.fetch(name, digests[name], root / name, report)
            except PreictalError as error:
                return str(error)
            if (root / name).exists():  # it may be a summary that someone corrected
                aside = next(path for n in count(1) if not (path := root / f"{name}.{n}.bak").exists())
                (root / name).rename(aside)
                outcome.notes.append(f"{name} did not match its checksum. The old file is now {aside}.")
            whole.replace(root / name)
            outcome.fetched.append(name)
            return None

        return {name: failure for name, failure in self._each(server, fetch, digests) if failure}


def _safe_digests(listing: bytes, source: str) -> dict[str, str]:
    digests = {}
    for line, name, digest in listed_digests(listing):
        require(digest, f"{source}, line {line}: {name[:60]!r} is not a checksum and a name. Check base_url.")
        require(
            _SAFE_NAME.fullmatch(name) and not name.endswith(".part"),
            f"{source}, line {line}: {name[:80]!r} is no plain name within data.root. Nothing was fetched; "
            "check base_url.",
        )
        digests[name] = digest
    require(digests, f"{source} is empty. Check base_url.")
    return digests


def _selected(digests: dict[str, str], subjects: Sequence[str] | None) -> dict[str, str]:
    """The files of these subjects, and the index files."""
    if subjects is None:
        return digests
    cases = sorted({name.partition("/")[0] for name in digests if "/" in name})
    unknown = [name for name in subjects if name not in cases]
    require(subjects, f"data.subjects is empty. Choose from {', '.join(cases)}.")
    require(not unknown, f"data.subjects: there is no {', '.join(unknown)}. Choose from {', '.join(cases)}.")
    return {name: digest for name, digest in digests.items() if "/" not in name or name.partition("/")[0] in subjects}


def _check_room(root: Path, sizes: Mapping[str, int | None], outcome: Outcome) -> None:
    needed = sum(max(0, (size or 0) - size_of(partial_path(root / name))) for name, size in sizes.items())
    free = shutil.disk_usage(root).free
    require(
        not needed or needed + _SPARE_BYTES <= free,
        f"The download needs {(needed + _SPARE_BYTES) / 1e9:,.2f} GB, and {root} has {free / 1e9:,.2f} GB free. "
        "Make room, choose fewer subjects with data.subjects, or set data.root to another disk.",
    )
    if unknown := sum(size is None for size in sizes.values()):
        outcome.notes.append(f"The server gave no size for {unknown} files, so room for them was not checked.")


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    root.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(root / ".download.lock", timeout=0):
            yield
    except Timeout as error:
        raise PreictalError(f"Another download is writing to {root}. Wait for it to end.") from error
