"""Each browser gets a random cookie that names its studies. A URL would show on a shared screen."""

import re
import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

NAME = "varplan_visitor"
_LIFE_S = 400 * 24 * 3600  # the longest that browsers allow; each visit starts it anew


def is_valid(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch(r"[\w-]{32,64}", value, re.ASCII) is not None


class VisitorCookie:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_cookie(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("content-type", "").startswith("text/html"):
                    known = request.cookies.get(NAME)
                    value = known if is_valid(known) else secrets.token_urlsafe(32)
                    headers.append("set-cookie", f"{NAME}={value}; Path=/; Max-Age={_LIFE_S}; HttpOnly; SameSite=Lax")
                    headers["cache-control"] = "no-store"  # or a proxy might hand one cookie to two visitors
            await send(message)

        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        request = HTTPConnection(scope)
        # Another site's frame or form comes without the cookie. A new one would cut the planner off from their studies.
        is_visit = request.headers.get("sec-fetch-dest", "document") == "document" and scope["method"] == "GET"
        await self.app(scope, receive, send_with_cookie if is_visit else send)
