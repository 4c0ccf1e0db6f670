"""Each browser gets a random cookie that names its workspace. A URL would show on a shared screen."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

NAME = "varplan_visitor"


class VisitorCookie:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_cookie(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("content-type", "").startswith("text/html"):
                    headers.append("set-cookie", f"{NAME}={secrets.token_urlsafe(32)}; Path=/; HttpOnly; SameSite=Lax")
                    headers["cache-control"] = "no-store"  # or a proxy might hand one cookie to two visitors
            await send(message)

        is_new = scope["type"] == "http" and NAME not in HTTPConnection(scope).cookies
        await self.app(scope, receive, send_with_cookie if is_new else send)
