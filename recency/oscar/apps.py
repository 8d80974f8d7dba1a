from django.apps import AppConfig

from recency import conf


class RecencyOscarConfig(AppConfig):
    name = "recency.oscar"
    label = "recency_oscar"

    def ready(self) -> None:
        from recency.oscar import receivers  # noqa: F401 (connects them)

        conf.integration_defaults.update(
            RECENCY_PRODUCT_MODEL="catalogue.Product",
            RECENCY_DESCRIBE_PRODUCT="recency.oscar.hooks.describe_product",
            RECENCY_VISIBLE_PRODUCTS="recency.oscar.hooks.visible_products",
            RECENCY_SIMILAR_PRODUCTS="recency.oscar.hooks.similar_products",
            RECENCY_PARENT_PRODUCT="recency.oscar.hooks.parent_product",
            RECENCY_ORDER_HISTORY="recency.oscar.hooks.order_history",
            shelf_template="recency/oscar/shelf.html",
        )
