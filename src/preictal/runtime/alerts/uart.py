"""Lines to the nRF52832, which tells a phone: `$TEXT*HH`, where HH is the XOR of the text's bytes in hexadecimal."""

import contextlib
import functools
import math
import operator
import threading
import time
from typing import Any

from preictal.runtime.alerts import Event
from preictal.runtime.inputs.sources import open_serial

BAUD = 115_200
_REPEAT_S = 10.0


class Uart:
    """Sends each change, and repeats the status as a sign of life: the sketch tells the phone when that ends."""

    backlog = 8

    def __init__(self, device: str) -> None:
        self.name, self._device = f"The UART {device}", device
        self._port: Any = None
        self._sent, self._sent_s = "", -math.inf
        self._fault_time_s: float | None = None

    def send(self, event: Event, closing: threading.Event) -> None:
        if self._port is None:
            self._port, self._sent = open_serial(self._device, BAUD), ""
        text = self._text(event)
        if not text or (text == self._sent != "ALARM" and time.monotonic() - self._sent_s < _REPEAT_S):
            return
        checksum = functools.reduce(operator.xor, text.encode())
        try:
            self._port.write(f"${text}*{checksum:02X}\n".encode())
        except Exception:
            self.close()
            raise
        self._sent, self._sent_s = text, time.monotonic()

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with contextlib.suppress(OSError):
                port.close()

    def _text(self, event: Event) -> str | None:
        name = event["event"]
        if name == "fault":
            self._fault_time_s = event["time_s"] if "channels" in event else None
            return f"FAULT {event['kind']}"
        if name in ("window", "waiting") and event["time_s"] == self._fault_time_s:
            return None  # judged in spite of a fault, which therefore stays on the phone
        if name == "window":
            return "WARNING" if event["warning"] else "OK"
        return name.upper() if name in ("alarm", "test", "waiting", "stopped") else None
