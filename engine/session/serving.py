"""The dashboard's own options. The launcher hands them over in the environment, as `streamlit run` users can."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from engine.storage.store import usual_data_folder

_DATA_DIR, _NO_AUTOSAVE, _ALLOWED_HOSTS = "VARPLAN_DATA_DIR", "VARPLAN_NO_AUTOSAVE", "VARPLAN_ALLOWED_HOSTS"
_THIS_COMPUTER = ("127.0.0.1", "localhost", "::1")
_ADDED_BY_PROXIES = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")


@dataclass(frozen=True)
class Serving:
    data_folder: Path | None  # None keeps no study on disk
    allowed_hosts: tuple[str, ...] = ()

    @classmethod
    def from_environment(cls) -> "Serving":
        hosts = tuple(host.strip() for host in os.environ.get(_ALLOWED_HOSTS, "").split(",") if host.strip())
        if os.environ.get(_NO_AUTOSAVE, "") not in ("", "0"):
            return cls(None, hosts)
        return cls(Path(os.environ.get(_DATA_DIR) or usual_data_folder()).absolute(), hosts)

    def as_environment(self) -> dict[str, str]:
        return {
            _DATA_DIR: str(self.data_folder or ""),
            _NO_AUTOSAVE: "" if self.data_folder else "1",
            _ALLOWED_HOSTS: ",".join(self.allowed_hosts),
        }

    def answers_to(self, headers: Mapping[str, str]) -> bool:
        """Any web site can point its own name at 127.0.0.1, and then reach us from the planner's browser under it."""
        host = _name_in(headers.get("host", ""))
        return bool(host) and (self._is_ours(host) or _came_through_proxy(headers))

    def trusts_origin(self, headers: Mapping[str, str]) -> bool:
        """Whether the page that opens a WebSocket is ours."""
        if "origin" not in headers:
            return True
        own_names = (_name_in(headers.get(name, "")) for name in ("host", "x-forwarded-host"))
        origin = _name_in(headers["origin"])
        return bool(origin) and (self._is_ours(origin) or origin in own_names)

    def _is_ours(self, name: str) -> bool:
        return name in _THIS_COMPUTER or name in map(_name_in, self.allowed_hosts)


def _came_through_proxy(headers: Mapping[str, str]) -> bool:
    """No page can put any of these on a WebSocket, and without that it gets nothing from us."""
    # We speak no HTTPS, so a browser that does is speaking to a proxy. Only then does it send Sec-Fetch headers.
    spoke_https = "sec-fetch-site" in headers or headers.get("origin", "").startswith("https://")
    return spoke_https or any(name in headers for name in _ADDED_BY_PROXIES)


def _name_in(address: str) -> str:
    """The host's name, without a scheme or a port."""
    with suppress(ValueError):
        return (urlsplit(address if "//" in address else f"//{address}").hostname or "").rstrip(".")
    return ""
