import socket

import pytest

from reticent.agent.service import AgentOptions, Service
from reticent.errors import InputError
from reticent.wire.address import Address, own_host, parse_address
from reticent.wire.keys import generate_keys, load_keys


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("pi.local", ("pi.local", 7)),
        ("127.0.0.1:80", ("127.0.0.1", 80)),
        ("tcp://*:80", ("0.0.0.0", 80)),
        ("[::1]:80", ("::1", 80)),
        ("::1", ("::1", 7)),
    ],
)
def test_addresses(text, expected):
    assert parse_address(text, "--bind", 7) == expected


@pytest.mark.parametrize("text", ["", ":80", "host:", "host:http", "host:65536", "host:-1"])
def test_bad_addresses_name_the_option(text):
    with pytest.raises(InputError, match=r"--bind .* expected HOST:PORT"):
        parse_address(text, "--bind")


def test_an_agent_finds_its_own_address():
    assert own_host(Address("127.0.0.1", 9)) == "127.0.0.1"


@pytest.mark.parametrize("option", ["coordinator", "bind", "advertise"])
def test_a_name_that_does_not_resolve_is_reported_by_the_agent(monkeypatch, option):
    def resolver(host, *arguments, **settings):
        if host != "127.0.0.1":
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(socket.AF_INET, 0, 0, "", (host, 0))]

    monkeypatch.setattr(socket, "getaddrinfo", resolver)
    monkeypatch.setattr("reticent.agent.service._NAME_PATIENCE_S", 0.0)
    options = AgentOptions(**{"coordinator": "127.0.0.1:9", option: "mistyped:9"})
    with pytest.raises(InputError, match=f"--{option}: the host name 'mistyped' does not resolve"):
        Service(options, print).serve()


def test_key_files_are_checked(tmp_path):
    generate_keys(tmp_path)
    assert load_keys(tmp_path, "agent").other == load_keys(tmp_path, "coordinator").public
    (tmp_path / "agent.key_secret").chmod(0o644)
    with pytest.raises(InputError, match=r"others can read .*agent\.key_secret"):
        load_keys(tmp_path, "agent")
    (tmp_path / "agent.key").write_text('public-key = "short"')
    with pytest.raises(InputError, match=r"agent\.key is not a key file"):
        load_keys(tmp_path, "coordinator")
    with pytest.raises(InputError, match="cannot read"):
        load_keys(tmp_path / "nowhere", "agent")
