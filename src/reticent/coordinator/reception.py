"""Answers each agent's message. Every answer can be asked for again, so none has to arrive."""

import secrets
from time import monotonic

from reticent.coordinator.desk import Desk
from reticent.coordinator.intake import Intake
from reticent.coordinator.roster import RefusalError, Roster, Seat
from reticent.wire import session
from reticent.wire.address import Address
from reticent.wire.keys import Keys
from reticent.wire.peer import BadMessageError
from reticent.wire.session import FromAgent, Join

_REJOIN_LEAD_S = 0.1


class Reception:
    def __init__(self, roster: Roster, run_id: str, bind: Address, keys: Keys | None) -> None:
        self._roster = roster
        self._run_id = run_id
        self._clock_id = secrets.token_hex(4)
        self._told: dict[int, int] = {}  # the revision of its neighbours last sent to each seat
        self.desk = Desk(bind, keys, self._on_message, self._on_gone)
        self.intake: Intake
        self.epoch: float | None = None  # t = 0 on this process's monotonic clock
        self.epoch_is_guess = False
        self.stop_reason: str | None = None

    def run_time(self) -> float | None:
        return None if self.epoch is None else monotonic() - self.epoch

    def tell_all(self, message: session.FromCoordinator) -> None:
        for seat in self._roster.seats:
            self.desk.send(seat.identity, message)

    def introduce_neighbours(self) -> None:
        for seat in self._roster.seats:
            if seat.identity and self._told.get(seat.setup.index) != seat.revision:
                self._told[seat.setup.index] = seat.revision
                self.desk.send(seat.identity, self._roster.peers_of(seat))

    def start(self, lead: float) -> None:
        self.epoch = monotonic() + lead
        for seat in self._roster.seats:
            seat.begin = 0.0
        self.tell_all(session.Start(self.epoch, 0.0))

    def _on_message(self, identity: bytes, message: FromAgent) -> None:
        seat = self._roster.by_identity.get(identity)
        if seat is None:
            if isinstance(message, Join):
                self._on_join(identity, message)
            elif not isinstance(message, session.Leave):
                self.desk.send(identity, session.Stranger())
            return
        seat.connected, seat.heard_at = True, monotonic()
        match message:
            case Join(run=None):
                self._assign(seat)
            case session.Ping():
                self.desk.send(identity, session.Pong(message.sent, monotonic(), self._clock_id))
                if message.peers != seat.revision and self._told.get(seat.setup.index):
                    self.desk.send(identity, self._roster.peers_of(seat))
                if self.stop_reason:
                    self.desk.send(identity, session.Stop(self.stop_reason))
            case session.Progress():
                seat.progress = message
                self._start_late(seat)
            case session.Batch() if seat.begin is None:
                raise BadMessageError("telemetry before the start")
            case session.Batch():
                self.intake.take(seat, message)
            case session.Leave():
                seat.connected, seat.complaint = False, message.reason

    def _on_join(self, identity: bytes, join: Join) -> None:
        now = monotonic()
        try:
            if join.run is None:
                if self.stop_reason:
                    raise RefusalError("this run is over")
                self._assign(self._roster.admit(identity, join, now, self.run_time()))
            elif join.run != self._run_id or self.epoch is None:
                raise RefusalError("it is serving another run")
            else:
                self._roster.readmit(identity, join, now)
                if self.epoch_is_guess and join.run_time is not None:
                    self.epoch, self.epoch_is_guess = now - join.run_time, False
        except RefusalError as refusal:
            self.desk.send(identity, session.Refuse(str(refusal)))

    def _assign(self, seat: Seat) -> None:
        interval = session.batch_interval(len(self._roster.seats))
        assign = session.Assign(self._run_id, seat.name, seat.life, seat.setup, interval)
        self.desk.send(seat.identity, assign)

    def _start_late(self, seat: Seat) -> None:
        """For an agent that restarts, or missed the first `Start`."""
        if self.epoch is None:
            return
        if seat.begin is None:
            seat.begin = seat.back_at(max(0.0, monotonic() - self.epoch) + _REJOIN_LEAD_S)
        if seat.begin is None:
            self.desk.send(seat.identity, session.Refuse("this run is over"))
        else:
            self.desk.send(seat.identity, session.Start(self.epoch, seat.begin))

    def _on_gone(self, identity: bytes) -> None:
        if seat := self._roster.by_identity.get(identity):
            seat.connected = False
