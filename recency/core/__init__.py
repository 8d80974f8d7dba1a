"""The algorithms, on arrays and plain values. Nothing here imports Django or Celery."""
