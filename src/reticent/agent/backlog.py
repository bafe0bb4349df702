"""Telemetry that the coordinator has not yet put on disk.

Batches are numbered without gaps and kept until acknowledged, and the coordinator takes only the
next number, so each is stored exactly once. When the backlog is full, new rows are counted and
dropped before they get a number.
"""

import sys
from collections import deque
from collections.abc import Callable

from reticent import limits
from reticent.control.log import Log, columns
from reticent.wire import session
from reticent.wire.reports import AgentReport
from reticent.wire.session import Batch

_WINDOW = 64  # batches in flight
_TABLE_BYTES = limits.MAX_CONTROL_FRAME_BYTES // 8  # of one table in one batch


class Backlog:
    def __init__(self) -> None:
        self._batches: deque[bytes] = deque()
        self._acknowledged = 0
        self._in_flight = 0
        self._bytes = 0
        self.rows_dropped = 0

    def __len__(self) -> int:
        return len(self._batches)

    def add(self, log: Log, dimension: int, report: AgentReport) -> None:
        """Empty the log into batches. The last rows of a life are always kept."""
        ended_at = report.ended_at
        while True:
            tables, rows = {}, 0
            for name, table in log.tables().items():
                width = len(columns(name, dimension))
                part = table[: _TABLE_BYTES // (8 * width) * width]
                del table[: len(part)]
                if sys.byteorder == "big":
                    part.byteswap()
                if part:
                    tables[name] = part.tobytes()
                    rows += len(part) // width
            more = log.numbers() > 0
            if self._bytes < limits.MAX_BACKLOG_BYTES or ended_at is not None:
                report.ended_at = None if more else ended_at
                report.rows_dropped = self.rows_dropped
                data = session.encode(Batch(self._acknowledged + len(self) + 1, tables, report))
                self._batches.append(data)
                self._bytes += len(data)
            else:
                self.rows_dropped += rows
            if not more:
                return

    def send(self, send: Callable[[bytes], bool]) -> None:
        while self._in_flight < min(len(self), _WINDOW) and send(self._batches[self._in_flight]):
            self._in_flight += 1

    def acknowledge(self, number: int) -> None:
        while self._batches and self._acknowledged < number:
            self._bytes -= len(self._batches.popleft())
            self._acknowledged += 1
            self._in_flight = max(0, self._in_flight - 1)

    def rewind(self) -> None:
        """What was in flight may be lost: send it again."""
        self._in_flight = 0
