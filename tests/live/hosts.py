"""Test hosts: network namespaces on a bridge that is itself in a namespace, with no way out."""

import os
import shutil
import struct
import subprocess
import sys

from tests.support import need


class Hosts:
    def __init__(self):
        tools = all(map(shutil.which, ("ip", "nft", "tcpdump", "unshare")))
        is_root = sys.platform == "linux" and os.geteuid() == 0
        need(is_root and tools, "needs root on Linux, with iproute2, nftables and tcpdump")
        self._made = []

    def build(self, count):
        self._add("switch")
        self.run("switch", "ip link add bridge type bridge")
        self.run("switch", "ip link set bridge up")
        for k in range(count):
            self._add(k)
            peer = f"peer name eth0 netns {self._name(k)}"
            self.run("switch", f"ip link add port{k} type veth {peer}")
            self.run("switch", f"ip link set port{k} master bridge up")
            self.run(k, f"ip address add {self.address(k)}/24 dev eth0")
            self.run(k, "ip link set eth0 up")
            self.run(k, "ip link set lo up")

    def address(self, host):
        return f"10.77.0.{host + 1}"

    def enter(self, host):
        return ["ip", "netns", "exec", self._name(host)]

    def run(self, host, command, script=None):
        subprocess.run([*self.enter(host), *command.split()], input=script, text=True, check=True)

    def drop(self, sender, receiver):
        rule = f"type filter hook input priority 0; ip saddr {self.address(sender)} drop;"
        self.run(receiver, "nft -f -", f"table ip cut {{\n chain in {{ {rule} }}\n}}\n")

    def heal(self, receiver):
        self.run(receiver, "nft delete table ip cut")

    def close(self):
        for name in self._made:
            subprocess.run(["ip", "netns", "delete", name], check=True)

    def _name(self, host):
        return f"reticent-{os.getpid()}-{host}"

    def _add(self, host):
        subprocess.run(["ip", "netns", "add", self._name(host)], check=True)
        self._made.append(self._name(host))


def captured(path):
    """(Unix time, length of the Ethernet frame) for each packet in a pcap file."""
    data, at = path.read_bytes(), 24
    while at < len(data):
        seconds, micros, kept, length = struct.unpack_from("=IIII", data, at)
        yield seconds + micros / 1e6, length
        at += 16 + kept
