"""Turning away requests that are not meant for this server, before Streamlit sees them."""

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from engine.session.serving import Serving

_REFUSAL = "varplan does not answer to this name. Open it at 127.0.0.1, or start it with --allowed-host and this name."
_POLICY_VIOLATION = 1008


class Gate:
    def __init__(self, app: ASGIApp, serving: Serving) -> None:
        self.app, self.serving = app, serving

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self.app
        if scope["type"] == "http" and not self.serving.answers_to(Headers(scope=scope)):
            answer = PlainTextResponse(_REFUSAL, status_code=403)
        elif scope["type"] == "websocket":
            headers = Headers(scope=scope)
            if not (self.serving.answers_to(headers) and self.serving.trusts_origin(headers)):
                answer = WebSocketClose(_POLICY_VIOLATION)
            # To judge an origin that is not the Host, Streamlit would ask the internet for this computer's address.
            scope = {**scope, "headers": [pair for pair in scope["headers"] if pair[0] != b"origin"]}
        await answer(scope, receive, send)
