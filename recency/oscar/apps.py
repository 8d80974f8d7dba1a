from django.apps import AppConfig, apps

from recency import conf

_LISTING_VIEWS = {"catalogue": ["catalogue_view", "category_view"], "search": ["search_view"]}


class RecencyOscarConfig(AppConfig):
    name = "recency.oscar"
    label = "recency_oscar"

    def ready(self) -> None:
        from recency.oscar import checks, dashboard, receivers  # noqa: F401 (they register)
        from recency.oscar.sorting import SortingMixin

        conf.integration_defaults.update(
            RECENCY_PRODUCT_MODEL="catalogue.Product",
            RECENCY_DESCRIBE_PRODUCT="recency.oscar.hooks.describe_product",
            RECENCY_VISIBLE_PRODUCTS="recency.oscar.hooks.visible_products",
            RECENCY_SIMILAR_PRODUCTS="recency.oscar.hooks.similar_products",
            RECENCY_PARENT_PRODUCT="recency.oscar.hooks.parent_product",
            RECENCY_ORDERS="recency.oscar.hooks.orders",
            shelf_template="recency/oscar/shelf.html",
        )
        # Oscar's apps keep their views in attributes so that they can be replaced.
        for app in apps.get_app_configs():
            for name in _LISTING_VIEWS.get(app.label, ()):
                if view := getattr(app, name, None):
                    setattr(app, name, type(view.__name__, (SortingMixin, view), {}))
        dashboard.install()
