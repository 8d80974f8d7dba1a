"""django-oscar: add ``"recency.oscar"`` to INSTALLED_APPS, and the shop is tracked."""
