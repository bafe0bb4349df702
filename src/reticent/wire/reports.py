"""What an agent reports about itself beside its rows. Every figure is a total for one life."""

from dataclasses import dataclass, field


@dataclass(slots=True)
class WireCount:
    """Ethernet frames without preamble or checksum, from the kernel's TCP counters."""

    bytes: int = 0
    packets: int = 0
    setup_bytes: int = 0
    setup_packets: int = 0
    closed: int = 0  # connections that ended between two readings, so that the counts fall short


@dataclass(slots=True)
class LinkWire:
    """What one end put on the connection that carries `sender`'s messages to `receiver`."""

    sender: int
    receiver: int
    count: WireCount


@dataclass(slots=True)
class ClockReport:
    """The coordinator's monotonic clock minus this host's, in seconds."""

    offset: float
    uncertainty: float
    drift_ppm: float | None = None
    drift_uncertainty_ppm: float | None = None


@dataclass(slots=True)
class AgentReport:
    index: int
    life: int
    ended_at: float | None = None  # set in the last report only
    host: str | None = None
    version: str | None = None
    input_updates: int = 0
    rejected: int = 0  # frames and connections that were dropped as bad
    rows_dropped: int = 0  # because the backlog was full
    clock: ClockReport | None = None
    wire: list[LinkWire] = field(default_factory=list)
    wire_unavailable: str | None = None
    coordinator_messages: int = 0
    coordinator_payload_bytes: int = 0
    coordinator_wire: WireCount | None = None
    cpu_seconds: float | None = None  # since this life began to control
    peak_resident_bytes: int | None = None
