"""The guard that keeps every test on this machine."""

import functools
import ipaddress
import socket


class BlockedError(OSError):
    """A test tried to reach another machine."""


def is_loopback(host):
    if isinstance(host, bytes):
        host = host.decode()
    if host in (None, "", "localhost"):
        return True
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    return address.is_loopback or address.is_unspecified


def _check(address):
    host = address[0] if isinstance(address, tuple) else address
    if not is_loopback(host):
        raise BlockedError(f"tests may not reach {host!r}")


def _guard_look_up(look_up):
    @functools.wraps(look_up)
    def guarded(host, *args, **kwargs):
        _check(host)
        return look_up(host, *args, **kwargs)

    return guarded


def _guard_method(method):
    @functools.wraps(method)
    def guarded(self, *args):
        if self.family in (socket.AF_INET, socket.AF_INET6):
            _check(args[-1])
        return method(self, *args)

    return guarded


def block_other_hosts(module):
    """Guard the look-ups and connections of `module`, which is `socket` or a mock of it."""
    for name in (
        "getaddrinfo",
        "getnameinfo",
        "gethostbyname",
        "gethostbyname_ex",
        "gethostbyaddr",
    ):
        setattr(module, name, _guard_look_up(getattr(module, name)))
    for name in ("connect", "connect_ex", "sendto"):
        setattr(module.socket, name, _guard_method(getattr(module.socket, name)))
