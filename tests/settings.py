"""The suite's project. DATABASE_URL and REDIS_URL choose servers; without them it needs none."""

import os
import tempfile
from pathlib import Path

import environ

env = environ.Env()

SECRET_KEY = "for tests only"
ALLOWED_HOSTS = ["localhost", "127.0.0.1"]
ROOT_URLCONF = "tests.shop.urls"
STATIC_URL = "/static/"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
TIME_ZONE = "UTC"
USE_TZ = env.bool("USE_TZ", True)

INSTALLED_APPS = [
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "recency",
    "tests.shop",
]

MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]

# A file, so that the processes that tests start can share it. It is named before the test database
# exists too: with one in memory, the live server would give all its threads the same connection.
FILE = Path(tempfile.gettempdir()) / f"recency-test-{os.getpid()}.sqlite3"
DATABASES = {"default": env.db(default=f"sqlite:///{FILE}")}
if "sqlite" in DATABASES["default"]["ENGINE"]:
    DATABASES["default"] |= {
        "OPTIONS": {
            "transaction_mode": "IMMEDIATE",
            "timeout": 20,
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL;",
        },
        "TEST": {"NAME": str(FILE)},
    }
elif "mysql" in DATABASES["default"]["ENGINE"]:
    DATABASES["default"]["TEST"] = {"CHARSET": "utf8mb4"}

# For tests/faults/test_deployments.py: a second database, and a router that uses it.
if ROUTER := env.str("ROUTER", ""):
    DATABASES["second"] = env.db("SECOND_DATABASE_URL")
    DATABASE_ROUTERS = [f"tests.faults.routers.{ROUTER}"]

REDIS_URL = env.str("REDIS_URL", "")
if REDIS_URL:
    CACHES = {
        "default": {"BACKEND": "django.core.cache.backends.redis.RedisCache", "LOCATION": REDIS_URL}
    }

RECENCY_PRODUCT_MODEL = "testshop.Product"
RECENCY_SHARDS = env.int("SHARDS", 1)
