"""Remote files, and how a web server is asked for them."""

import re
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import quote

RETRY_SECONDS: tuple[float, ...] = (0.5, 2, 6)
STALL_SECONDS: float = 300
_URL = re.compile(r"[A-Za-z][\w+.-]+://")
# What a request cannot hold as it is: a space, a letter outside ASCII, or a % that begins no escape.
_UNESCAPED = re.compile(r"[^\w!$%&'()*+,./:;=?@\[\]~-]|%(?![\dA-Fa-f]{2})", re.ASCII)
_TRY_LATER = (408, 429, 500, 502, 503, 504)


class RequestError(Exception):
    """A request has failed each time. It is no OSError, for which fsspec would leave a folder out of a glob."""


def is_url(name: str) -> bool:
    return _URL.match(name) is not None


def fsspec_options(name: str) -> dict[str, Any]:
    """The keywords with which fsspec or uproot must open this file."""
    protocol = name.partition("://")[0]
    return {protocol: {"encoded": True, "get_client": _session}} if protocol in ("http", "https") else {}


async def _session(**options: Any) -> Any:
    import aiohttp

    # A signature covers the address as it is spelled, and aiohttp would turn %2F into /.
    options |= {"requote_redirect_url": False, "middlewares": [_with_retries]}
    # A limit on the whole request would end it where it cannot be repeated, and with an OSError.
    options["timeout"] = aiohttp.ClientTimeout(total=None, sock_connect=30, sock_read=STALL_SECONDS)
    return aiohttp.ClientSession(**options)


async def _with_retries(request: Any, send: Callable[[Any], Awaitable[Any]]) -> Any:
    """Repeats a single request, since the step that needs it may take thousands."""
    import asyncio

    import aiohttp
    from yarl import URL

    target = _UNESCAPED.sub(lambda found: quote(found[0], errors="surrogateescape"), request.url.raw_path_qs)
    request.url = URL(f"{request.url.origin()}{target}", encoded=True)
    if request.method == "HEAD":  # if this fails, fsspec asks with GET
        return await send(request)
    waits = list(RETRY_SECONDS)
    while True:
        try:
            reply = await send(request)
            if not (fault := await _fault(request.headers.get("Range", ""), reply)):
                return reply
            reply.close()
        except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError) as error:
            fault = f"{type(error).__name__}: {error}"
        if not waits:
            raise RequestError(fault)
        await asyncio.sleep(waits.pop(0))


async def _fault(asked: str, reply: Any) -> str | None:
    """fsspec takes any reply for the range that it asked for, so a short one would look like the end of the file."""
    if reply.status in _TRY_LATER:
        return f"{reply.status} {reply.reason}"
    if not (wanted := re.fullmatch(r"bytes=(\d+)-(\d+)", asked)):
        if reply.url.path.endswith("/"):  # a folder's listing, which may also break off
            await reply.read()
        return None
    first, last = map(int, wanted.groups())
    if reply.status == 200 and first and reply.content_length != last + 1 - first:
        return "its server ignores Range requests, so download the file"
    if reply.status == 206 and (size := re.search(r"/(\d+)$", reply.headers.get("Content-Range", ""))):
        sent, length = len(await reply.read()), min(last + 1, int(size[1])) - first
        return f"the server sent {sent:,} of {length:,} bytes" if sent != length else None
    return None
