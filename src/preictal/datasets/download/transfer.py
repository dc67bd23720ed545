"""Fetching one file over HTTP: resumed after a break, retried, and named only once its checksum is right."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from os import fsync
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

import requests

from preictal import __version__
from preictal.errors import PreictalError, require
from preictal.files import sha256_of, size_of

T = TypeVar("T")
#: No file of a dataset is larger. It stops a server that never ends its answer.
LIMIT_BYTES = 4 << 30
_CHUNK_BYTES = 1 << 16
_LONGEST_WAIT_S = 300.0


class TransientError(Exception):
    """A failure that another attempt may mend. `advanced` says that this one got further than any before."""

    def __init__(self, cause: str, wait_s: float = 0.0, advanced: bool = False) -> None:
        super().__init__(cause)
        self.wait_s, self.advanced = wait_s, advanced


def partial_path(path: Path) -> Path:
    """Where a file grows until it is whole."""
    return path.with_name(path.name + ".part")


@dataclass(frozen=True)
class Server:
    """Files below one address. Setting `stop` ends all transfers, and keeps what they have fetched."""

    base_url: str
    retries: int
    retry_wait_s: float
    timeout_s: float
    stop: threading.Event = field(default_factory=threading.Event)

    def text(self, name: str, limit_bytes: int) -> bytes:
        """A small file, whole."""

        def attempt() -> bytes:
            content = bytearray()
            with self._request("GET", name) as response:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    content += chunk
                    require(len(content) <= limit_bytes, f"{response.url} is too large for a list. Check base_url.")
            return bytes(content)

        return self._retried(name, attempt)

    def size(self, name: str) -> int | None:
        """A file's size, where the server tells it."""

        def attempt() -> int | None:
            with self._request("HEAD", name, accepted=(400, 403, 404, 405, 501)) as response:
                if response.ok:
                    return _length(response)
            # A streamed answer that is closed after its headers costs little.
            with self._request("GET", name, accepted=(403, 404)) as response:
                return _length(response) if response.ok else None

        return self._retried(name, attempt)

    def fetch(self, name: str, digest: str, path: Path, report: Callable[[int], None]) -> Path:
        """Fetch a file to the partial name of `path`, and return that once it is right. `report` gets its size."""
        partial = partial_path(path)
        partial.parent.mkdir(parents=True, exist_ok=True)
        furthest = size_of(partial)

        def attempt() -> None:
            nonlocal furthest
            if furthest and partial.exists() and sha256_of(partial) == digest:
                return
            try:
                whole = self._continue(name, partial, report)
            except requests.RequestException as error:
                advanced, furthest = size_of(partial) > furthest, max(furthest, size_of(partial))
                raise TransientError(_cause(error), advanced=advanced) from error
            if sha256_of(partial) == digest:
                return
            # Without a stated length, a dropped connection looks like the end of the file.
            advanced, furthest = not whole and size_of(partial) > furthest, max(furthest, size_of(partial))
            if not advanced:
                partial.unlink()
            raise TransientError("its SHA-256 is not the listed one", advanced=advanced)

        self._retried(name, attempt)
        return partial

    def _continue(self, name: str, partial: Path, report: Callable[[int], None]) -> bool:
        """Add the rest of a file to what is there. Returns whether the server vouched for its end."""
        have = size_of(partial)
        with self._request("GET", name, have, accepted=(416,) if have else ()) as response:
            if response.status_code == 416:
                return True
            first = re.match(r"bytes (\d+)-\d+/(\d+)?", response.headers.get("Content-Range", ""))
            place = int(first[1]) if response.status_code == 206 and first else 0  # a 200 starts from the top
            if place > have:
                partial.unlink(missing_ok=True)
                raise TransientError("the server sent another part than was asked for")
            with partial.open("r+b" if place else "wb") as file:
                file.seek(place)
                file.truncate()
                for chunk in response.iter_content(_CHUNK_BYTES):
                    require(not self.stop.is_set(), f"{name} was interrupted.")
                    require(file.tell() < LIMIT_BYTES, f"{response.url} does not end. Check base_url.")
                    file.write(chunk)
                    report(file.tell())
                file.flush()
                fsync(file.fileno())
                return file.tell() >= int(first[2]) if first and first[2] else _length(response) is not None

    def _request(self, method: str, name: str, first: int = 0, accepted: tuple[int, ...] = ()) -> requests.Response:
        url = f"{self.base_url.rstrip('/')}/{quote(name)}"
        # Ranges count the bytes as they are sent, so they must not be compressed on the way.
        headers = {"User-Agent": f"preictal/{__version__}", "Accept-Encoding": "identity"}
        headers.update({"Range": f"bytes={first}-"} if first else {})
        response = requests.request(method, url, headers=headers, stream=True, timeout=self.timeout_s)
        if response.ok or response.status_code in accepted:
            return response
        response.close()
        answer = f"the server answered {response.status_code} {response.reason}"
        if response.status_code in (408, 429) or response.status_code >= 500:
            raise TransientError(answer, _asked_wait_s(response))
        raise PreictalError(f"{url}: {answer}. Check base_url.")

    def _retried(self, name: str, attempt: Callable[[], T]) -> T:
        failures = 0
        while True:
            require(not self.stop.is_set(), f"{name} was interrupted.")
            try:
                return attempt()
            except requests.RequestException as error:
                failure = TransientError(_cause(error))
            except TransientError as error:
                failure = error
            failures = 0 if failure.advanced else failures + 1
            require(
                failures <= self.retries,
                f"{name} could not be fetched from {self.base_url}: {failure}. Try again later, or set base_url.",
            )
            backoff_s = self.retry_wait_s * 2 ** min(failures - 1, 20)
            self.stop.wait(min(_LONGEST_WAIT_S, max(failure.wait_s, backoff_s)))


def _length(response: requests.Response) -> int | None:
    stated = response.headers.get("Content-Length", "")
    return int(stated) if stated.isdecimal() else None


def _asked_wait_s(response: requests.Response) -> float:
    stated = response.headers.get("Retry-After", "").strip()
    with suppress(ValueError, TypeError):
        return (
            int(stated) if stated.isdecimal() else (parsedate_to_datetime(stated) - datetime.now(UTC)).total_seconds()
        )
    return 0.0


def _cause(error: requests.RequestException) -> str:
    if isinstance(error, requests.Timeout):
        return "the server did not answer in time"
    if isinstance(error, requests.exceptions.SSLError):
        return "the secure connection failed; check the server's certificate"
    return "the connection failed or was dropped"
