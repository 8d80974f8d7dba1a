"""Recency's lists as an ``implicit`` model. Needs no Django settings."""

from recency.plugin.model import RecencyRecommender

__all__ = ["RecencyRecommender"]
