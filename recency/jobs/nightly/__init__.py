"""What is fitted, mended and removed once a day."""
