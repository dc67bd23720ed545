import hashlib
import shutil
import threading
from collections import defaultdict
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import unquote_plus

import numpy as np
import pytest
from filelock import FileLock

from preictal.cli import download as command
from preictal.datasets.download import CHBMIT, SIENA
from preictal.datasets.download.transfer import Server

EDF = "chb01/chb01_01.edf"
FILES = {
    "RECORDS": b"chb01/chb01_01.edf\n",
    "chb01/chb01-summary.txt": b"summary",
    EDF: np.random.default_rng(0).bytes(600_000),
    "chb02/chb02_16+.edf": np.random.default_rng(1).bytes(70_000),
}


class Handler(BaseHTTPRequestHandler):
    """Serves FILES. Each GET of a name takes that name's next fault."""

    def do_HEAD(self):
        self.answer(None if self.server.state.head else 405, body=False)

    def do_GET(self):
        state, name = self.server.state, unquote_plus(self.path[1:])
        state.requests[name].append(self.headers.get("Range"))
        final = state.root / name
        state.exposed |= name == EDF and final.exists() and final.read_bytes() != FILES[name]
        self.answer(state.faults[name].pop(0) if state.faults[name] else None, body=True)

    def answer(self, fault, body):
        state = self.server.state
        content = state.files.get(unquote_plus(self.path[1:]))
        first = int(self.headers["Range"][6:-1]) if self.headers["Range"] and state.ranges else 0
        if content is None or isinstance(fault, int) or first >= len(content):
            self.send_response(fault or (404 if content is None else 416))
            self.send_header("Retry-After", str(state.retry_after))
            self.end_headers()
            return
        self.send_response(206 if first else 200)
        if first:
            self.send_header("Content-Range", f"bytes {first}-{len(content) - 1}/{len(content)}")
        if state.lengths:
            self.send_header("Content-Length", str(len(content) - first))
        self.end_headers()
        content = content[first:]
        if body:
            self.wfile.write({"drop": content[:150_000], "damage": b"\0" + content[1:], None: content}[fault])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def site(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    listing = "".join(f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in FILES.items())
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.handle_error = lambda *arguments: None
    state = server.state = SimpleNamespace(
        files={**FILES, "SHA256SUMS.txt": listing.encode()},
        faults=defaultdict(list),
        requests=defaultdict(list),
        root=tmp_path / "chbmit",
        url=f"http://127.0.0.1:{server.server_port}/",
        ranges=True,
        lengths=True,
        head=True,
        retry_after=0,
        exposed=False,
    )
    state.run = lambda *more: cli(
        "download", f"base_url={state.url}", f"data.root={state.root}", "retry_wait_s=0", "retries=2", *more
    )
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield state
    server.shutdown()
    server.server_close()


def on_disk(site):
    paths = [path for path in site.root.rglob("*") if path.is_file()]
    names = {path.relative_to(site.root).as_posix(): path for path in paths}
    return {name: path.read_bytes() for name, path in names.items() if name not in (".download.lock", "SHA256SUMS.txt")}


def test_fetches_chosen_cases_and_then_only_what_is_left(site):
    assert site.run("data.subjects=[chb02]").returncode == 0
    assert set(on_disk(site)) == {"RECORDS", "chb02/chb02_16+.edf"}
    result = site.run()
    assert on_disk(site) == FILES
    assert "2 files fetched, 2 already there" in result.stdout
    assert "server's own list" in result.stdout
    assert len(site.requests["chb02/chb02_16+.edf"]) == 1


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("lengths", [True, False])
@pytest.mark.parametrize("faults", [["drop"], [429, 503], ["damage"], ["drop", "damage"]], ids=str)
def test_survives(site, faults, ranges, lengths):
    site.faults[EDF], site.ranges, site.lengths = list(faults), ranges, lengths
    site.faults["SHA256SUMS.txt"] = [503]
    assert site.run().returncode == 0
    assert on_disk(site) == FILES
    assert not site.faults[EDF]
    assert not site.exposed


def test_a_drop_resumes_and_headway_costs_no_retry(site):
    site.faults[EDF] = ["drop"] * 3
    assert site.run("retries=0").returncode == 0
    firsts = [int(each[6:-1]) for each in site.requests[EDF][1:]]
    assert len(firsts) == 3 and firsts == sorted(set(firsts)) and firsts[0] > 100_000


def test_a_later_run_resumes_and_no_partial_file_has_its_final_name(site):
    site.faults[EDF] = ["drop", 503, 503, 503]
    result = site.run()
    assert result.returncode == 1 and EDF in result.stderr and "503" in result.stderr
    assert set(on_disk(site)) == FILES.keys() - {EDF} | {f"{EDF}.part"}
    assert site.run().returncode == 0
    assert site.requests[EDF][-1] is not None and on_disk(site) == FILES


@pytest.mark.parametrize("start", [b"junk", FILES[EDF], FILES[EDF] + b"junk"], ids=["wrong", "whole", "long"])
def test_any_leftover_part_ends_as_the_right_file(site, start):
    (site.root / "chb01").mkdir(parents=True)
    (site.root / f"{EDF}.part").write_bytes(start)
    assert site.run().returncode == 0
    assert on_disk(site) == FILES


def test_a_file_that_stays_damaged_or_is_absent_does_not_stop_the_rest(site):
    site.faults[EDF] = ["damage"] * 9
    del site.files["chb02/chb02_16+.edf"]
    result = site.run()
    assert result.returncode == 1 and "2 of 4 files" in result.stderr and "SHA-256" in result.stderr
    assert set(on_disk(site)) == {"RECORDS", "chb01/chb01-summary.txt"}


def test_an_edited_file_is_replaced_and_kept(site):
    site.run()
    (site.root / "chb01/chb01-summary.txt").write_bytes(b"edited")
    assert "did not match" in site.run().stdout
    assert on_disk(site) == {**FILES, "chb01/chb01-summary.txt.1.bak": b"edited"}


def test_waits_as_long_as_the_server_asks(site):
    site.faults["RECORDS"], site.retry_after = [429], 7
    waits = []
    server = Server(site.url, 1, 0.5, 5, SimpleNamespace(is_set=lambda: False, wait=waits.append))
    assert server.text("RECORDS", 100) == FILES["RECORDS"]
    assert waits == [7]


@pytest.mark.parametrize("name", ["../outside", "chb01/../../outside", "{tmp}/outside", "..\\outside", "C:outside"])
def test_a_listed_name_cannot_lead_outside(site, tmp_path, name):
    site.files["SHA256SUMS.txt"] += f"{'0' * 64} {name.format(tmp=tmp_path)}\n".encode()
    result = site.run()
    assert result.returncode == 1 and "line 5" in result.stderr
    assert list(site.requests) == ["SHA256SUMS.txt"] and not list(tmp_path.iterdir())


@pytest.mark.parametrize("head", [True, False])
def test_room_is_checked_first(site, monkeypatch, head):
    site.head = head
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=50_500_000))
    result = site.run()
    assert result.returncode == 1 and "GB free" in result.stderr and not on_disk(site)
    assert site.run("data.subjects=[chb02]").returncode == 0


def test_the_default_server_must_give_the_published_list(site, monkeypatch):
    monkeypatch.setattr(command, "CHBMIT", replace(CHBMIT, url=site.url))
    assert "is not that of CHB-MIT 1.0.0" in site.run().stderr
    assert not site.root.exists()


def test_the_published_list_is_accepted(site, test_data):
    site.files["SHA256SUMS.txt"] = (test_data / "chbmit/SHA256SUMS.txt").read_bytes()
    assert hashlib.sha256(site.files["SHA256SUMS.txt"]).hexdigest() == CHBMIT.sha256
    assert "Choose from chb01, chb02" in site.run("data.subjects=[chb25]").stderr


def test_siena_comes_from_its_own_address_with_its_own_terms(site, cli, monkeypatch):
    wanted = {"PN10/PN10-4.5.6.edf": b"signal", "PN10/Seizures-list-PN10.txt": b"list", "RECORDS": b"index"}
    site.files = {**wanted, "PN11/PN11-1.edf": b"other"}
    listing = "".join(f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in site.files.items())
    site.files["SHA256SUMS.txt"] = listing.encode()
    arguments = "download", "data=siena", f"data.root={site.root}", "data.subjects=[PN10]"
    monkeypatch.setattr(command, "SIENA", replace(SIENA, url=site.url))
    assert "is not that of Siena 1.0.0" in cli(*arguments).stderr
    monkeypatch.setattr(command, "SIENA", replace(command.SIENA, sha256=hashlib.sha256(listing.encode()).hexdigest()))
    result = cli(*arguments)
    assert on_disk(site) == wanted
    assert "5d4a-j060" in result.stdout and "CHB-MIT" not in result.stdout and "own list" not in result.stdout


def test_siena_s_published_list_is_accepted(site, test_data):
    site.files["SHA256SUMS.txt"] = (test_data / "siena/SHA256SUMS.txt").read_bytes()
    assert hashlib.sha256(site.files["SHA256SUMS.txt"]).hexdigest() == SIENA.sha256
    assert "Choose from PN00, PN01, PN03" in site.run("data=siena", "data.subjects=[PN02]").stderr


def test_two_downloads_do_not_share_a_folder(site):
    site.root.mkdir()
    with FileLock(site.root / ".download.lock"):
        assert "Another download" in site.run().stderr


@pytest.mark.parametrize(
    ("setting", "status", "words"),
    [
        ("data=kaggle", 0, "kaggle.com/c/seizure-prediction"),
        ("data=freiburg", 0, "Epilepsy Center"),
        ("data=swec", 0, "SWEC_iEEG_Dataset"),
        ("data=synthetic", 1, "nothing to download"),
        ("base_url=folder", 1, "no web address"),
    ],
)
def test_says_what_cannot_be_fetched(cli, setting, status, words):
    result = cli("download", setting)
    assert result.returncode == status and words in result.stdout + result.stderr
