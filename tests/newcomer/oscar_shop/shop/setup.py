"""What Oscar's own getting-started page has a new project set."""

import oscar
from oscar import defaults


def add_shop(settings):
    settings |= {name: getattr(defaults, name) for name in dir(defaults) if name.isupper()}
    apps = [*settings["INSTALLED_APPS"], *oscar.INSTALLED_APPS, "sorl.thumbnail", "shop"]
    settings["INSTALLED_APPS"] = list(dict.fromkeys(apps))
    settings["SITE_ID"] = 1
    settings["MEDIA_ROOT"], settings["MEDIA_URL"] = settings["BASE_DIR"] / "media", "/media/"
    settings["MIDDLEWARE"].append("oscar.apps.basket.middleware.BasketMiddleware")
    settings["OSCAR_ALLOW_ANON_CHECKOUT"] = True
    engine = {"ENGINE": "haystack.backends.simple_backend.SimpleEngine"}
    settings["HAYSTACK_CONNECTIONS"] = {"default": engine}
    settings["TEMPLATES"][0]["DIRS"] = [settings["BASE_DIR"] / "templates"]
    settings["TEMPLATES"][0]["OPTIONS"]["context_processors"] += [
        "oscar.apps.search.context_processors.search_form",
        "oscar.apps.checkout.context_processors.checkout",
        "oscar.core.context_processors.metadata",
    ]
