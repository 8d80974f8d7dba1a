"""From lists to an order of products."""
