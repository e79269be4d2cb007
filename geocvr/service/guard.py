"""Decide who may use the service. A page of another site, in the operator's browser, may not."""

import base64
import hmac
import ipaddress
from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import urlsplit

HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline'; style-src "
    "'unsafe-inline'; img-src data:; connect-src 'self'; frame-ancestors 'none'",
}
"""For every reply. They keep other pages from embedding it, and ours from reaching elsewhere."""


def is_loopback(host: str) -> bool:
    """Tell whether a name or an address can only mean this machine."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def objection(
    headers: Mapping[str, str], path: str, token: str | None
) -> tuple[int, str, str] | None:
    """Return the status, the header and the reason for refusing a request, if there is one."""
    host = headers.get("host", "")
    # A hostile site can point its own name at 127.0.0.1. The browser then sends that name.
    if token is None and not is_loopback(_part(f"//{host}", "hostname")):
        return 403, "Host", "Without a token, the service answers only to localhost."
    if "origin" in headers and _part(headers["origin"], "netloc").lower() != host.lower():
        return 403, "Origin", "Pages of other sites may not use this service."
    follows_link = path == "/" and headers.get("sec-fetch-dest") == "document"
    if headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not follows_link:
        return 403, "Sec-Fetch-Site", "Pages of other sites may not use this service."
    given = _token_in(headers.get("authorization", ""))
    if token is not None and not hmac.compare_digest(given, token.encode()):
        way = "Send it as 'Authorization: Bearer TOKEN' or, in a browser, as the password."
        return 401, "Authorization", f"The token is missing or wrong. {way}"
    return None


def _part(url: str, name: str) -> str:
    with suppress(ValueError):
        return getattr(urlsplit(url), name) or ""
    return ""


def _token_in(authorization: str) -> bytes:
    scheme, _, value = authorization.strip().partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(value).partition(b":")[2]
    return value.strip().encode() if scheme.lower() == "bearer" else b""
