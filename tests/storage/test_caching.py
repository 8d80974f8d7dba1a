import pytest

from recency.storage import caching


@pytest.mark.logs_errors
def test_a_failed_cache_is_left_alone_for_some_seconds(settings, monkeypatch, tmp_path):
    backend = "django.core.cache.backends.filebased.FileBasedCache"
    settings.CACHES = {"default": {"BACKEND": backend, "LOCATION": tmp_path}}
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
