"""Jobs that are asked for in the admin, and done by a worker."""
