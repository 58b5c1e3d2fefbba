"""Sign-in. A cookie lets a browser read; a command always needs the token itself."""

import time
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel

from marginwatch.dashboard.tokens import SIGNED_IN_S, VARIABLES, Holder
from marginwatch.dashboard.web.services import Served, Services

_COOKIE = "marginwatch_sign_in"
_PROXY_HEADERS = ("forwarded", "via", "x-real-ip")
_Bearer = Annotated[
    HTTPAuthorizationCredentials | None,
    Depends(
        HTTPBearer(auto_error=False, scheme_name="token", description="An operator's or a viewer's token.")
    ),
]

router = APIRouter(tags=["sign-in"])


def _unauthorised(detail: str) -> HTTPException:
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


def _needs_sign_in(request: Request, services: Services) -> bool:
    return services.settings.needs_sign_in or _is_forwarded(request)


def _is_forwarded(request: Request) -> bool:
    """By default nginx adds no header, but long spoke HTTP/1.0, which no browser does."""
    return request.scope["http_version"] == "1.0" or any(
        name in _PROXY_HEADERS or name.startswith("x-forwarded-") for name in request.headers
    )


def _holder(request: Request, services: Services, bearer: _Bearer) -> Holder | None:
    tokens = services.settings.tokens
    if bearer:
        return tokens.holder_of(bearer.credentials)
    return tokens.signed_in(request.cookies.get(_COOKIE, ""), time.time())


class Reader:
    """Whoever made a request. A long answer asks again whether they may still read."""

    def __init__(self, request: Request, services: Served, bearer: _Bearer) -> None:
        self._asker = request, services, bearer
        self._needs_sign_in = _needs_sign_in(request, services)

    def may_read(self) -> bool:
        return not self._needs_sign_in or _holder(*self._asker) is not None


async def reader(request: Request, services: Served, bearer: _Bearer) -> Reader:
    asker = Reader(request, services, bearer)
    if not asker.may_read():
        if not services.settings.tokens.holders:
            raise _unauthorised(f"requests through a proxy must sign in; set {VARIABLES['viewer']}")
        raise _unauthorised("sign in, or send Authorization: Bearer TOKEN")
    return asker


async def operator(services: Served, bearer: _Bearer) -> Holder:
    tokens = services.settings.tokens
    if not tokens.has_operator:
        raise HTTPException(403, f"commands are off: start the dashboard with {VARIABLES['operator']}")
    holder = tokens.holder_of(bearer.credentials) if bearer else None
    if holder is None:
        raise _unauthorised("that is not an operator's token")
    if holder.role != "operator":
        raise HTTPException(403, "a viewer's token cannot send commands")
    return holder


class SignIn(BaseModel):
    token: str


class Access(BaseModel):
    needs_sign_in: bool
    name: str | None
    takes_commands: bool
    simulated: bool
    warn_at: float


@router.get("/api/access", summary="Whether sign-in is needed, and who is signed in")
async def access(request: Request, services: Served, bearer: _Bearer) -> Access:
    settings, holder = services.settings, _holder(request, services, bearer)
    return Access(
        needs_sign_in=_needs_sign_in(request, services),
        name=holder.name if holder else None,
        takes_commands=settings.tokens.has_operator,
        simulated=settings.simulated,
        warn_at=settings.warn_at,
    )


@router.post("/api/sign-in", status_code=204, summary="Exchange a token for a cookie that can read")
async def sign_in(given: SignIn, request: Request, response: Response, services: Served) -> None:
    holder = services.settings.tokens.holder_of(given.token.strip())
    if holder is None:
        raise _unauthorised("that token is not known")
    over_tls = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    cookie = holder.cookie(int(time.time()) + SIGNED_IN_S)
    response.set_cookie(_COOKIE, cookie, SIGNED_IN_S, httponly=True, samesite="strict", secure=over_tls)


@router.delete("/api/sign-in", status_code=204, summary="Sign this browser out")
async def sign_out(response: Response) -> None:
    response.delete_cookie(_COOKIE)
