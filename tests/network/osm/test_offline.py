"""The suite's guard, tried on mocks so that nothing could leave even if it failed."""

import socket
from unittest import mock

import pytest

from tests.offline import BlockedError, block_other_hosts

CALLS = {
    "getaddrinfo": lambda fake, host: fake.getaddrinfo(host, 80),
    "getnameinfo": lambda fake, host: fake.getnameinfo((host, 80), 0),
    "gethostbyname": lambda fake, host: fake.gethostbyname(host),
    "gethostbyname_ex": lambda fake, host: fake.gethostbyname_ex(host),
    "gethostbyaddr": lambda fake, host: fake.gethostbyaddr(host),
    "connect": lambda fake, host: fake.socket.connect(fake, (host, 80)),
    "connect_ex": lambda fake, host: fake.socket.connect_ex(fake, (host, 80)),
    "sendto": lambda fake, host: fake.socket.sendto(fake, b"data", (host, 80)),
}


@pytest.mark.parametrize("name", CALLS)
def test_only_loopback_gets_through(name):
    fake = mock.Mock(family=socket.AF_INET)
    real = getattr(fake if hasattr(socket, name) else fake.socket, name)
    block_other_hosts(fake)
    for host in ("other.invalid", b"other.invalid", "localhost.invalid", "192.0.2.1"):
        with pytest.raises(BlockedError):
            CALLS[name](fake, host)
    assert not real.called
    for host in ("localhost", "127.0.0.1", "::1"):
        CALLS[name](fake, host)
    assert real.call_count == 3


@pytest.mark.parametrize("name", CALLS)
def test_the_guard_is_on(name):
    function = getattr(socket if hasattr(socket, name) else socket.socket, name)
    assert function.__code__.co_name == "guarded"
