"""A small shop that uses django-recency through its public API alone."""

from storefront_demo.celery import app as celery_app

__all__ = ["celery_app"]
