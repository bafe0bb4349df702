"""What agents record: five tables of numbers, the same live and simulated.

Every row opens with the time and the agent's index. A vector takes one column per component.
"""

from array import array
from enum import IntEnum

EVERYONE = -1
"""The receiver of a message that goes to all of the sender's listeners."""


class Notice(IntEnum):
    LINK_DOWN = 0
    LINK_UP = 1
    START = 2  # value: the life
    STALL = 3  # value: seconds for which the state was held
    DIVERGED = 4
    WIRE_BYTES = 5  # value: put on the wire, to neighbours, since the last such notice


def columns(table: str, dimension: int) -> list[str]:
    x = [f"x{k + 1}" for k in range(dimension)]
    rest = {
        "events": [*x, "due", "held"],
        "states": [*x, "eta"],
        "sent": ["receiver", "kind", "payload_bytes"],
        "received": ["sender", "kind", "latency"],
        "notices": ["notice", "neighbour", "value"],
    }
    return ["time", "agent", *rest[table]]


TABLES = ("events", "states", "sent", "received", "notices")


class Log:
    """Rows laid end to end, one array per table."""

    def __init__(self) -> None:
        self.events = array("d")
        self.states = array("d")
        self.sent = array("d")
        self.received = array("d")
        self.notices = array("d")

    def notice(
        self, time: float, agent: int, notice: Notice, neighbour: int = -1, value: float = 0.0
    ) -> None:
        self.notices.extend((time, agent, notice, neighbour, value))

    def tables(self) -> dict[str, "array[float]"]:
        return {name: getattr(self, name) for name in TABLES}

    def numbers(self) -> int:
        return sum(map(len, self.tables().values()))
