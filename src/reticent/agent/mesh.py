"""The sockets between neighbours: one XPUB to speak on, and one SUB per agent listened to.

A link works once the publisher has seen the subscription that names the listener, and the listener
has got the `hello` that answers it. A SUB is made anew when it stays silent: TCP would back off for
longer than the cut lasted, and ZeroMQ never retries after a refusal or an oversized frame.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import monotonic

import zmq

from reticent.agent.meter import Meter
from reticent.control.messages import Message
from reticent.control.setup import Setup
from reticent.limits import MAX_PEER_FRAME_BYTES
from reticent.wire import sockets
from reticent.wire.address import Address
from reticent.wire.peer import BadMessageError, Codec, hello, topic
from reticent.wire.reports import LinkWire
from reticent.wire.session import Peer
from reticent.wire.sockets import Reactor, Socket

_CONNECT_PATIENCE_S = 3.0


@dataclass(slots=True)
class _Subscription:
    peer: Peer
    socket: Socket
    heard_at: float
    confirmed: bool = False


class Mesh:
    def __init__(self, reactor: Reactor, bind: Address, secure: bool) -> None:
        self._reactor = reactor
        self._pair = zmq.curve_keypair() if secure else None
        self.key = self._pair[0] if self._pair else None
        self.inbox: list[tuple[int, Message]] = []
        self.rejected = 0
        self.subscribed: set[int] = set()
        self.on_subscribe: Callable[[int], None] = lambda listener: None
        self._peers: dict[int, Peer] = {}
        self._subscriptions: dict[int, _Subscription] = {}
        self._listeners: dict[bytes, int] = {}  # by subscription message
        self._outgoing: dict[int, Meter] = {}
        self._incoming: dict[int, Meter] = {}
        self._known_descriptors: set[int | None] = set()
        # A quick neighbour may knock before this agent has been told of it, and must wait.
        if secure:
            reactor.pause(reactor.authenticate(self._listener_keys))
        self._publisher = reactor.open(zmq.XPUB, self._on_subscription, MAX_PEER_FRAME_BYTES)
        reactor.pause(self._publisher)
        self._publisher.xpub_verbose = True
        reactor.watch(self._publisher, zmq.EVENT_DISCONNECTED, self._on_disconnect)
        self.address = sockets.listen(self._publisher, bind, self._pair[1] if self._pair else None)

    def assign(self, setup: Setup) -> None:
        self._index = setup.index
        self._hello = hello(setup.index)
        self._codec = Codec(len(setup.initial), setup.exact)
        self._silence_limit = setup.link_timeout and max(0.6 * setup.link_timeout, 2.0)
        self._listeners = {b"\x01" + topic(index): index for index in setup.listeners}
        self._outgoing = {index: Meter(accepts=True) for index in setup.listeners}
        self._incoming = {source.index: Meter() for source in setup.sources}

    def meet(self, peers: list[Peer]) -> None:
        """Connect to neighbours that are new, or have moved."""
        self._reactor.resume()
        for peer in peers:
            known = self._peers.get(peer.index)
            self._peers[peer.index] = peer
            if peer != known and peer.index in self._incoming:
                self._subscribe(peer)

    def unheard(self) -> list[int]:
        heard = {index for index, item in self._subscriptions.items() if item.confirmed}
        return sorted(self._incoming.keys() - heard)

    def unsubscribed(self) -> list[int]:
        return sorted(self._outgoing.keys() - self.subscribed)

    def publish(self, message: Message) -> int:
        """Returns the size of the payload."""
        data = self._codec.encode(message)
        self._reactor.send(self._publisher, data)
        return len(data)

    def repair(self, running: bool) -> None:
        now = monotonic()
        for item in list(self._subscriptions.values()):
            silence = now - item.heard_at
            if not item.confirmed:
                broken = silence > _CONNECT_PATIENCE_S
            else:
                meter = self._incoming[item.peer.index]
                meter.read()
                broken = meter.descriptor is None or (running and 0 < self._silence_limit < silence)
            if broken:
                self._subscribe(item.peer)

    def begin(self) -> None:
        for meter in (*self._outgoing.values(), *self._incoming.values()):
            meter.begin()
        for item in self._subscriptions.values():
            item.heard_at = monotonic()

    def read_meters(self) -> list[LinkWire]:
        ends = [(self._index, peer, meter) for peer, meter in self._outgoing.items()]
        ends += [(peer, self._index, meter) for peer, meter in self._incoming.items()]
        for _, _, meter in ends:
            meter.read()
        return [LinkWire(sender, receiver, meter.count) for sender, receiver, meter in ends]

    def _listener_keys(self) -> list[bytes]:
        return [p.key for p in self._peers.values() if p.key and p.index in self._outgoing]

    def _subscribe(self, peer: Peer) -> None:
        if old := self._subscriptions.get(peer.index):
            self._incoming[peer.index].attach(None)
            self._reactor.close_socket(old.socket)
        handler = partial(self._on_message, peer.index)
        socket = self._reactor.open(zmq.SUB, handler, MAX_PEER_FRAME_BYTES)
        sockets.connect(socket, Address(peer.host, peer.port), self._pair, peer.key)
        socket.subscribe(topic(self._index))
        socket.subscribe(topic(None))
        self._subscriptions[peer.index] = _Subscription(peer, socket, monotonic())

    def _on_message(self, sender: int, frames: list[zmq.Frame]) -> None:
        data = frames[0].bytes
        item = self._subscriptions[sender]
        if data == self._hello:
            item.confirmed = True
            self._incoming[sender].attach(sockets.descriptor_of(frames[0]))
        else:
            try:
                if len(frames) > 1 or len(data) > MAX_PEER_FRAME_BYTES:
                    raise BadMessageError("more than one frame of the allowed size")
                self.inbox.append((sender, self._codec.decode(data)))
            except BadMessageError:
                self.rejected += 1
                return
        item.heard_at = monotonic()

    def _on_subscription(self, frames: list[zmq.Frame]) -> None:
        data = frames[0].bytes
        listener = self._listeners.get(data)
        if listener is not None:
            descriptor = sockets.descriptor_of(frames[0])
            self._known_descriptors.add(descriptor)
            self.subscribed.add(listener)
            self._reactor.send(self._publisher, hello(listener))
            self._outgoing[listener].attach(descriptor)
            self.on_subscribe(listener)
        elif data[:1] == b"\x00":
            self.subscribed.discard(self._listeners.get(b"\x01" + data[1:], -1))
        elif data != b"\x01" + topic(None):
            self.rejected += 1

    def _on_disconnect(self, event: int, descriptor: int) -> None:
        """A connection that ends without having named a listener was refused, or was garbage."""
        self.rejected += descriptor not in self._known_descriptors
        self._known_descriptors.discard(descriptor)
