"""What the admin and monitoring show, worked out from the stored totals."""
