"""Demo mode needs no server and no secret. With DEMO=false, the environment must give both."""

import secrets
from datetime import timedelta
from pathlib import Path

import environ

import recency

env = environ.Env()

DEMO = env.bool("DEMO", True)
DEMO_DIR = Path(env.str("DEMO_DIR", str(Path(__file__).parents[1] / ".demo"))).resolve()


def kept_secret(name: str, length: int) -> str:
    """Made on the demo's first start."""
    file = DEMO_DIR / name
    if not file.exists():
        DEMO_DIR.mkdir(mode=0o700, parents=True, exist_ok=True)
        file.write_text(secrets.token_hex(length))
    return file.read_text()


SECRET_KEY = kept_secret("secret-key", 32) if DEMO else env.str("SECRET_KEY")
DEMO_PASSWORD = kept_secret("admin-password", 8) if DEMO else None
DEBUG = False
ALLOWED_HOSTS = ["localhost", "127.0.0.1", *env.list("ALLOWED_HOSTS", default=[])]
CSRF_TRUSTED_ORIGINS = env.list("CSRF_TRUSTED_ORIGINS", default=[])

INSTALLED_APPS = [
    "storefront_demo.shop",
    "recency",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "storefront_demo.shop.cart.size_cookie",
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

ROOT_URLCONF = "storefront_demo.urls"
WSGI_APPLICATION = "storefront_demo.wsgi.application"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
LANGUAGE_CODE = "en-gb"
TIME_ZONE = "UTC"
STATIC_URL = "/static/"
STATIC_ROOT = env.str("STATIC_ROOT", None)
WHITENOISE_USE_FINDERS = not STATIC_ROOT

LOGIN_URL = "shop:login"
LOGIN_REDIRECT_URL = "shop:account"
LOGOUT_REDIRECT_URL = "shop:home"
DEFAULT_FROM_EMAIL = "Larkfield Home <orders@larkfield.example>"
EMAIL_BACKEND = f"django.core.mail.backends.{'filebased' if DEMO else 'console'}.EmailBackend"
EMAIL_FILE_PATH = DEMO_DIR / "mail"

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"console": {"class": "logging.StreamHandler", "level": "WARNING"}},
    "root": {"handlers": ["console"]},
}

DATABASES = {"default": env.db(default=f"sqlite:///{DEMO_DIR}/shop.sqlite3") if DEMO else env.db()}
DATABASES["default"] |= {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}
if "sqlite" in DATABASES["default"]["ENGINE"]:
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 20,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL;",
    }

if REDIS_URL := env.str("REDIS_URL", "") if DEMO else env.str("REDIS_URL"):
    CELERY_BROKER_URL = REDIS_URL
    CACHES = {
        "default": {
            "BACKEND": "django.core.cache.backends.redis.RedisCache",
            "LOCATION": REDIS_URL,
            "OPTIONS": {"socket_connect_timeout": 0.25, "socket_timeout": 0.25},
        }
    }
else:
    (DEMO_DIR / "queue").mkdir(exist_ok=True)
    CELERY_BROKER_URL = "filesystem://localhost"
    CELERY_BROKER_TRANSPORT_OPTIONS = {
        "data_folder_in": str(DEMO_DIR / "queue"),
        "data_folder_out": str(DEMO_DIR / "queue"),
        "control_folder": str(DEMO_DIR / "control"),
        "polling_interval": 0.2,
    }
    CELERY_WORKER_ENABLE_REMOTE_CONTROL = False

CELERY_BEAT_SCHEDULE = recency.beat_schedule(every=timedelta(minutes=1) if DEMO else None)

RECENCY_PRODUCT_MODEL = "shop.Product"
RECENCY_PRODUCT_KEY = "sku"
RECENCY_VISIBLE_PRODUCTS = "storefront_demo.shop.hooks.in_stock"
RECENCY_SIMILAR_PRODUCTS = "storefront_demo.shop.hooks.same_category"
RECENCY_ORDERS = "storefront_demo.shop.hooks.orders"
RECENCY_API_TOKEN = env.str("RECENCY_API_TOKEN", None)
RECENCY_SHARDS = env.int("RECENCY_SHARDS", 1)
if DEMO:
    RECENCY_RETENTION_DAYS = None  # A log that somebody tries may be years old.
