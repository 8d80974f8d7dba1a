"""Who is asking: which client, and whether it is a shopper at all. Neither is stored."""

from functools import cache, lru_cache
from typing import Any

from django.http import HttpRequest

from recency.serving.visitors import visitor_id
from recency.tracking.addresses import UNKNOWN, origin_of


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
    """What the guards count a request under: its address, or failing that its visitor."""
    address = origin_of(request).address
    if address != UNKNOWN:
        return address
    return f"{UNKNOWN} {visitor_id(request) or request.META.get('HTTP_USER_AGENT', '')[:300]}"


@lru_cache(maxsize=4096)
def _is_crawler(user_agent: str) -> bool:
    return bool(user_agent.strip() and _detector().is_crawler(user_agent))


@cache
def _detector() -> Any:
    from crawlerdetect import CrawlerDetect

    return CrawlerDetect()
