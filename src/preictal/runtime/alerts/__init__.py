"""Delivering events. Each alert has a thread and a bounded queue, so that none can hold up another or the model."""

import io
import json
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from preictal.errors import PreictalError

Event = dict[str, Any]

_RETRY_S = 1.0
# A later alarm would mislead as to when the seizure may come.
_STALE_S = 300.0


class Alert(Protocol):
    name: str
    #: Events that may wait. Beyond that the oldest are dropped, alarms last.
    backlog: int

    def send(self, event: Event, closing: threading.Event) -> None:
        """Deliver or ignore one event. After an exception, the next call starts afresh."""

    def close(self) -> None: ...


class JsonLines:
    """Standard output. It leaves out the events that only tell a device how the monitor is doing."""

    name = "Standard output"
    backlog = 10_000

    def send(self, event: Event, closing: threading.Event | None = None) -> None:
        if event["event"] in ("waiting", "stopped"):
            return
        line = json.dumps(event) + "\n"
        try:
            descriptor = sys.stdout.fileno()
        except io.UnsupportedOperation:
            sys.stdout.write(line)
            return
        # Python cannot exit while a thread is stuck in sys.stdout, so its buffer is passed by.
        data = line.encode()
        while data:
            data = data[os.write(descriptor, data) :]

    def close(self) -> None:
        pass


class Alerts:
    """Hands each event to every alert. One that fails becomes a fault for the others, and is tried again."""

    def __init__(self, alerts: Sequence[Alert]) -> None:
        self.time_s = 0.0
        self._workers = [_Worker(alert, self._failed) for alert in alerts]

    @property
    def errors(self) -> list[str]:
        """After `close`, what is wrong with each alert that has failed or is stuck."""
        failed = [worker for worker in self._workers if worker.error or worker.is_alive()]
        return [_describe(worker.alert, worker.error or TimeoutError("no answer")) for worker in failed]

    def emit(self, event: Event) -> None:
        if len(self._workers) == 1 and isinstance(self._workers[0].error, BrokenPipeError):
            raise self._workers[0].error  # nobody is left to tell
        self.time_s = event["time_s"]
        for worker in self._workers:
            worker.offer(event)

    def close(self, patience_s: float, keep_output: bool) -> None:
        """Let the alerts finish, the first one last, as it logs the others' failures.

        With `keep_output`, wait for the first as long as its reader takes.
        """
        first, *others = self._workers
        deadline_s = time.monotonic() + patience_s
        for worker in others:
            worker.finish()
        for worker in others:
            worker.join(max(0, deadline_s - time.monotonic()))
        first.finish()
        first.join(None if keep_output else 1)

    def _failed(self, source: "_Worker", error: Exception) -> None:
        for worker in self._workers:
            if worker is not source:
                worker.offer(_fault(self.time_s, _describe(source.alert, error)))


class _Worker(threading.Thread):
    def __init__(self, alert: Alert, failed: Callable[["_Worker", Exception], None]) -> None:
        super().__init__(daemon=True)
        self.alert, self._failed = alert, failed
        self.error: Exception | None = None
        self._queue: deque[tuple[Event, float]] = deque()
        self._dropped = 0
        self._changed, self._closing = threading.Condition(), threading.Event()
        self.start()

    def offer(self, event: Event) -> None:
        with self._changed:
            if len(self._queue) >= self.alert.backlog:
                del self._queue[next((at for at, (old, _) in enumerate(self._queue) if old["event"] != "alarm"), 0)]
                self._dropped += 1
            self._queue.append((event, time.monotonic()))
            self._changed.notify()

    def finish(self) -> None:
        with self._changed:
            self._closing.set()
            self._changed.notify()

    def run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._closing.is_set())
                if not self._queue:
                    break
                (event, offered_s), dropped, self._dropped = self._queue.popleft(), self._dropped, 0
            # A device shows the present, so only a log misses what was dropped.
            if dropped and isinstance(self.alert, JsonLines):
                self._send(_fault(event["time_s"], f"Standard output was read too slowly: {dropped} events are lost."))
            while not self._send(event):
                last_try = self._closing.wait(_RETRY_S) or time.monotonic() - offered_s > _STALE_S
                if last_try or event["event"] != "alarm":
                    break
        self.alert.close()

    def _send(self, event: Event) -> bool:
        try:
            self.alert.send(event, self._closing)
        except Exception as error:  # whatever a driver raises, the other alerts must go on
            is_new, self.error = self.error is None, error
            if is_new:
                self._failed(self, error)
            return False
        self.error = None
        return True


def _fault(time_s: float, message: str) -> Event:
    return {"event": "fault", "time_s": time_s, "kind": "alert", "message": message}


def _describe(alert: Alert, error: Exception) -> str:
    return str(error) if isinstance(error, PreictalError) else f"{alert.name} failed ({error}). Check its connection."
