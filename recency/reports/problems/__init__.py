"""What can go wrong in a shop, by subject. Health lists all that is found."""
