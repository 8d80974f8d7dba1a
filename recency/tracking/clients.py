"""Who is asking: from which address, behind whatever proxies, and whether it is a shopper at all.

Neither is stored.
"""

from collections import OrderedDict
from collections.abc import Iterator
from enum import Enum, auto
from functools import cache, lru_cache
from ipaddress import IPv6Address, ip_address, ip_network
from threading import Lock
from typing import Any, NamedTuple

from django.dispatch import receiver
from django.http import HttpRequest

from recency import conf
from recency.shoppers.customers import is_impersonated
from recency.shoppers.visitors import visitor_id
from recency.storage.isolation import test_changed
from recency.tracking.mail import is_mail_link

UNKNOWN = "unknown"
"""Stands for the address of shoppers whose proxy does not pass it on."""

_LOCAL = [
    ip_network(network)
    for network in ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "127.0.0.0/8", "fc00::/7")
]
_PURPOSES = "HTTP_SEC_PURPOSE", "HTTP_PURPOSE", "HTTP_X_MOZ", "HTTP_X_SEC_PURPOSE"
"""The headers in which browsers, and Turbo, announce a prefetch."""

_PEERS = 200
_EDGES = 3
_BROWSERS = 4


class Hop(NamedTuple):
    name: str
    """The address, or for IPv6 its network, in which one machine may take any address."""
    public: bool
    local: bool


class Origin(NamedTuple):
    address: str
    may_be_proxy: bool = False
    """It claims to speak for another public address, and was not believed."""


class ProxyDetector:
    """What this process's requests have shown of the way that they come by."""

    def __init__(self) -> None:
        self.forwards: OrderedDict[str, bool] = OrderedDict()
        self.browsers: dict[str, set[int]] = {}
        self.lock = Lock()

    def is_cdn(self, peer: str, forwards: bool) -> bool:
        """Whether nearly all public peers speak for somebody else, which one client cannot fake."""
        with self.lock:
            self.forwards[peer] = forwards
            if len(self.forwards) > _PEERS:
                self.forwards.popitem(last=False)
            edges = sum(self.forwards.values()) if forwards else 0
            return edges >= max(_EDGES, 0.9 * len(self.forwards))

    def is_silent_proxy(self, peer: str, user_agent: str) -> bool:
        """Whether several kinds of browser come from this one local address."""
        with self.lock:
            if peer not in self.browsers and len(self.browsers) >= _PEERS:
                self.browsers.clear()
            seen = self.browsers.setdefault(peer, set())
            if len(seen) < _BROWSERS:
                seen.add(hash(user_agent))
            return len(seen) >= _BROWSERS


proxy_detector = ProxyDetector()


@receiver(test_changed)
def _forget_peers(**kwargs: object) -> None:
    proxy_detector.forwards.clear()
    proxy_detector.browsers.clear()


class Outsider(Enum):
    """Why a request is no shopper's."""

    UNATTENDED = auto()
    """A prefetch, or a link that a mail scanner may open."""
    CRAWLER = auto()
    STAFF = auto()
    IMPERSONATION = auto()


def is_shopper(request: HttpRequest) -> bool:
    return not any(outsider_signs(request))


def outsider_signs(request: HttpRequest) -> Iterator[Outsider]:
    """Yields those that take no query first."""
    headers = request.META
    purpose = "".join(headers.get(name, "") for name in _PURPOSES)
    if "prefetch" in purpose or request.method == "HEAD" or is_mail_link(request):
        yield Outsider.UNATTENDED
    if _is_crawler(headers.get("HTTP_USER_AGENT", "")[:300]):
        yield Outsider.CRAWLER
    if is_staff(request):
        yield Outsider.STAFF
    if is_impersonated(request):
        yield Outsider.IMPERSONATION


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


def origin_of(request: HttpRequest) -> Origin:
    headers, proxies = request.META, conf.get("RECENCY_PROXY_COUNT")
    forwarded = (headers.get("HTTP_X_FORWARDED_FOR") or headers.get("HTTP_X_REAL_IP", ""))[-500:]
    # Nearest first: each proxy adds the address that it heard from, and the rest is hearsay.
    texts = [headers.get("REMOTE_ADDR") or "", *reversed(forwarded.split(",") if forwarded else [])]
    hops = [_parse(text) for text in texts]
    public = [place for place, hop in enumerate(hops) if hop.public]
    if proxies is not None:
        place = min(proxies, len(hops) - 1)
    elif public:
        behind_cdn = proxy_detector.is_cdn(hops[public[0]].name, len(public) > 1)
        place = public[1] if behind_cdn else public[0]
    elif forwarded:
        place = 1
    else:
        browser = headers.get("HTTP_USER_AGENT", "")
        silent = hops[0].local and proxy_detector.is_silent_proxy(hops[0].name, browser)
        return Origin(UNKNOWN if silent else hops[0].name)
    return Origin(hops[place].name, any(hop.public for hop in hops[place + 1 :]))


@lru_cache(maxsize=4096)
def _parse(text: str) -> Hop:
    text = text.strip()
    if text.startswith("[") or text.count(":") == 1:
        text = text.partition("]")[0][1:] if text.startswith("[") else text.partition(":")[0]
    try:
        address = ip_address(text)
    except ValueError:
        return Hop("", public=False, local=True)  # A Unix socket has no address.
    if isinstance(address, IPv6Address):
        address = address.ipv4_mapped or address
    local = address.is_loopback or any(address in network for network in _LOCAL)
    return Hop(address.packed[:8].hex(), address.is_global, local)
