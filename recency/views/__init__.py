"""The endpoints behind ``recency.urls``."""
