"""The coordinator's clock as seen from here, from round trips. Only monotonic clocks are used.

A round trip puts the offset within half its length, so the shortest one is the best. The offset is
fixed at the start. Later trips only measure drift, which is recorded and not corrected.
"""

from typing import NamedTuple

from reticent.wire.reports import ClockReport
from reticent.wire.session import Pong

SAMPLES_WANTED = 12
_WINDOW = 8  # trips, of which the shortest is kept


class _Trip(NamedTuple):
    uncertainty: float
    time: float
    offset: float


class ClockEstimate:
    def __init__(self) -> None:
        self.samples = 0
        self._clock_id: str | None = None
        self._first: _Trip | None = None
        self._recent: list[_Trip] = []
        self._fixed = False

    def add(self, pong: Pong, now: float) -> None:
        if pong.sent > now or self._clock_id not in (None, pong.clock_id):
            return
        self._clock_id = pong.clock_id
        self.samples += 1
        middle = 0.5 * (pong.sent + now)
        trip = _Trip(0.5 * (now - pong.sent), middle, pong.clock - middle)
        if self._fixed:
            self._recent = [*self._recent[1 - _WINDOW :], trip]
        elif self._first is None or trip < self._first or middle - self._first.time > 10.0:
            self._first = trip  # an old one would have drifted while the others were awaited

    def fix(self) -> float:
        """The offset that this run will use."""
        assert self._first is not None
        self._fixed = True
        if abs(self._first.offset) <= self._first.uncertainty:
            # Two machines do not boot within a round trip of each other: it is the same clock.
            self._first = _Trip(0.0, self._first.time, 0.0)
        return self._first.offset

    def report(self) -> ClockReport | None:
        first = self._first
        if first is None:
            return None
        report = ClockReport(first.offset, first.uncertainty)
        if self._recent:
            error, last = min(
                ((first.uncertainty + trip.uncertainty) / (trip.time - first.time), trip)
                for trip in self._recent
            )
            report.drift_ppm = 1e6 * (last.offset - first.offset) / (last.time - first.time)
            report.drift_uncertainty_ppm = 1e6 * error
        return report
