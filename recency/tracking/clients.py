"""Who is asking: the client's address, and whether it is a shopper at all. Neither is stored."""

from functools import cache, lru_cache
from ipaddress import IPv6Address, ip_address
from typing import Any

from django.http import HttpRequest

from recency import conf


def is_shopper(request: HttpRequest) -> bool:
    """False for prefetches, crawlers and staff."""
    headers = request.META
    purpose = "".join(
        headers.get(name, "") for name in ("HTTP_SEC_PURPOSE", "HTTP_PURPOSE", "HTTP_X_MOZ")
    )
    if "prefetch" in purpose or request.method == "HEAD":
        return False
    if _is_crawler(headers.get("HTTP_USER_AGENT", "")[:300]):
        return False
    return not is_staff(request)


def is_staff(request: HttpRequest) -> bool:
    return bool(getattr(getattr(request, "user", None), "is_staff", False))


def client_of(request: HttpRequest) -> str:
    """The client's address, or for IPv6 its network, in which one machine may take any address."""
    forwarded = request.META.get("HTTP_X_FORWARDED_FOR", "")[-500:]
    peer = request.META.get("REMOTE_ADDR") or ""
    proxies: int | None = conf.get("RECENCY_PROXY_COUNT")
    # Nearest first: each proxy adds the address that it heard from, and the rest is hearsay.
    hops = [_parse(hop) for hop in [peer, *reversed(forwarded.split(",") if forwarded else [])]]
    if proxies is None:
        return next((name for name, public in hops if public), hops[min(1, len(hops) - 1)][0])
    return hops[min(proxies, len(hops) - 1)][0]


@lru_cache(maxsize=4096)
def _parse(hop: str) -> tuple[str, bool]:
    """The name to count a hop under, and whether it is a public address."""
    hop = hop.strip()
    if hop.startswith("[") or hop.count(":") == 1:
        hop = hop.partition("]")[0][1:] if hop.startswith("[") else hop.partition(":")[0]
    try:
        address = ip_address(hop)
    except ValueError:
        return "", False
    if isinstance(address, IPv6Address):
        address = address.ipv4_mapped or address
    return address.packed[:8].hex(), address.is_global


@lru_cache(maxsize=4096)
def _is_crawler(user_agent: str) -> bool:
    return bool(user_agent.strip() and _detector().is_crawler(user_agent))


@cache
def _detector() -> Any:
    from crawlerdetect import CrawlerDetect

    return CrawlerDetect()
