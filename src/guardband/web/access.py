"""Who may talk to the station or the viewer. A stray web page must not switch power on, or read."""

import hmac
import ipaddress
import platform
import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field

from guardband.errors import BadInput

VARIABLE = "GUARDBAND_TOKEN"
_TOKEN = re.compile(r"[A-Za-z0-9._~-]{16,200}")
_HOST = re.compile(r"(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]+))(?::[0-9]{1,5})?")


@dataclass(frozen=True)
class AccessRules:
    """Which requests a server accepts."""

    # Whether it can be reached from this computer alone.
    local: bool
    # The names that it goes by, in lower case.
    names: frozenset[str]
    token: str = field(repr=False)
    # How to give it another name.
    naming: str

    def foreign(self, host: str | None, origin: str | None) -> str:
        """Why a request with these headers is not from the server's own page, or nothing."""
        found = _HOST.fullmatch((host or "").lower())
        if found is None or not self._is_ours(found["v6"] or found["name"]):
            return f"that is not a name of this server; {self.naming}"
        if origin is not None and origin.lower() not in (
            f"http://{found[0]}",
            f"https://{found[0]}",
        ):
            return "requests from another site's page are refused"
        return ""

    def admits(self, *offered: str | None) -> bool:
        given = (each.encode(errors="replace") for each in offered if each)
        return not self.token or any(hmac.compare_digest(x, self.token.encode()) for x in given)

    def address(self, listener: socket.socket) -> str:
        """For a browser. One that listens on every address goes by the computer's name."""
        host, port = listener.getsockname()[:2]
        if ipaddress.ip_address(host).is_unspecified:
            host = platform.node().lower()
        return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"

    def _is_ours(self, name: str) -> bool:
        try:
            # A number cannot be made to point at us by somebody else's name server.
            return ipaddress.ip_address(name).is_loopback or not self.local
        except ValueError:
            return name in self.names


def access_for(
    listen: str,
    token: str,
    hosts: Sequence[str],
    others_can: str = "switch power on",
    naming: str = "list it under hosts in the station file",
) -> AccessRules:
    """Raises BadInput unless it is safe to listen on that address. The wording is a station's."""
    try:
        local = ipaddress.ip_address(listen).is_loopback
    except ValueError:
        raise BadInput(f"--host takes an address such as 127.0.0.1, not {listen!r}") from None
    if token and not _TOKEN.fullmatch(token):
        raise BadInput(f"{VARIABLE} must be 16 to 200 letters, digits or . _ ~ -")
    if not local and not token:
        raise BadInput(f"on {listen} other computers can {others_can}, so set {VARIABLE}")
    names = {"localhost", *hosts, *([platform.node()] if not local else [])}
    return AccessRules(local, frozenset(name.lower() for name in names), token, naming)
