"""Who may command, and the checks that every request passes before a route sees it."""

import secrets
from collections import deque
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY = 4096
MAX_SESSIONS = 100
SIGN_IN = "/api/session"
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_HEADERS = [
    (b"content-security-policy", b"default-src 'self'; frame-ancestors 'none'; base-uri 'none'"),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-cache"),
]


class Access:
    """Whoever holds the service's token is the operator: directly as a bearer, or through a session."""

    def __init__(self, token: str, port: int) -> None:
        self._token = token
        self._cookie = f"surgeward_{port}"  # browsers share cookies between the ports of a host
        self._sessions: deque[str] = deque(maxlen=MAX_SESSIONS)

    def user(self, request: HTTPConnection) -> str | None:
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        session = request.cookies.get(self._cookie, "")
        known = any(_same(session, each) for each in self._sessions)
        return "operator" if known or (scheme.lower() == "bearer" and _same(bearer, self._token)) else None

    def sign_in(self, token: str, response: Response) -> bool:
        if not _same(token, self._token):
            return False
        self._sessions.append(secrets.token_urlsafe(32))
        response.set_cookie(self._cookie, self._sessions[-1], httponly=True, samesite="strict")
        return True

    def sign_out(self, request: HTTPConnection, response: Response) -> None:
        if (session := request.cookies.get(self._cookie, "")) in self._sessions:
            self._sessions.remove(session)
        response.delete_cookie(self._cookie)


class Guard:
    """Refuses a request from its headers alone, before any of its body is read."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        refusal = self._refusal(HTTPConnection(scope))
        if refusal is None:
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await JSONResponse({"detail": refusal[1]}, refusal[0])(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        try:
            loopback = urlsplit(f"//{host}").hostname in _LOOPBACK
        except ValueError:
            loopback = False
        if not loopback:  # a page elsewhere could have pointed its own name at this computer
            return 403, "this service answers only to a loopback address"
        if origin is not None and origin != f"http://{host}":
            return 403, "requests from other sites are refused"
        if request.scope.get("method", "GET") in ("GET", "HEAD"):
            return None
        if request.scope["path"] != SIGN_IN and not self._access.user(request):
            return 401, "sign in first, with the link that the service printed at its start"
        if "transfer-encoding" in request.headers:
            return 411, "a request must state its length"
        if int(request.headers.get("content-length", 0)) > MAX_BODY:
            return 413, f"a request may hold at most {MAX_BODY} bytes"
        return None


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())
