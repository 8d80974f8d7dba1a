import socket

import pytest

from recency.storage import caching


@pytest.mark.logs_errors
def test_a_failed_cache_is_left_alone_for_some_seconds(settings, monkeypatch, tmp_path):
    backend = "django.core.cache.backends.filebased.FileBasedCache"
    roomy = {"MAX_ENTRIES": 50_000}
    settings.CACHES = {"default": {"BACKEND": backend, "LOCATION": tmp_path, "OPTIONS": roomy}}
    tried = []

    def fails_unless_local(cache):
        if cache is not caching.stand_in:
            tried.append(now)
            raise ConnectionError
        return "answered"

    monkeypatch.setattr(caching, "monotonic", lambda: now)
    for now in (100, 101, 104, 106, 107):  # noqa: B007 (the clock reads it)
        assert caching.with_cache(fails_unless_local) == "answered"
    assert tried == [100, 106]


@pytest.mark.logs_errors
@pytest.mark.parametrize(("options", "timeout"), [({}, 0.5), ({"socket_timeout": 0.1}, 0.1)])
def test_a_redis_that_never_answers_is_given_up(settings, monkeypatch, caplog, options, timeout):
    pytest.importorskip("redis")
    waits, receive = [], socket.socket.recv
    monkeypatch.setattr(
        socket.socket, "recv", lambda own, *a: waits.append(own.gettimeout()) or receive(own, *a)
    )
    with socket.create_server(("127.0.0.1", 0)) as mute:
        backend = "django.core.cache.backends.redis.RedisCache"
        url = f"redis://127.0.0.1:{mute.getsockname()[1]}"
        settings.CACHES = {"default": {"BACKEND": backend, "LOCATION": url, "OPTIONS": options}}
        for _ in range(3):
            assert caching.with_cache(lambda cache: cache.get_or_set("key", 1)) == 1
    assert sum(waits) == timeout
    assert "The cache failed" in caplog.text
