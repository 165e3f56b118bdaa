"""Who may use the dashboard, and what its page may load."""

import ipaddress
import secrets
import socket
from dataclasses import dataclass
from typing import Self
from urllib.parse import urlsplit

from ramand.transport.security import is_loopback

HEADERS = {
    # Plotly adds style elements. They can fetch nothing from elsewhere, and no script is inline.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src-elem 'self' 'unsafe-inline'; "
        "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


@dataclass(frozen=True)
class Admission:
    host: str
    token: str | None

    @classmethod
    def for_host(cls, host: str, token: str | None) -> Self:
        """Beyond loopback there is always a token."""
        return cls(host, token or (None if is_loopback(host) else secrets.token_urlsafe(24)))

    def refusal(self, host: str, origin: str | None) -> str | None:
        """Why a request with these headers is refused, if it is."""
        if not self._is_ours(host):
            return "This dashboard does not go by that name. Use its address, or give it as --host."
        if origin not in (None, f"http://{host}", f"https://{host}"):
            return "Another site may not use this dashboard."
        return None

    def accepts(self, token: str) -> bool:
        if self.token is None:
            return True
        given, own = (each.encode(errors="replace") for each in (token, self.token))
        return secrets.compare_digest(given, own)

    def _is_ours(self, header: str) -> bool:
        """Any other name may be one that a hostile site has pointed at this machine."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name) or name == self.host.lower():
            return True
        if is_loopback(self.host):
            return False
        machine = socket.gethostname().lower()
        return _is_address(name) or name in (machine, f"{machine}.local")


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
