"""From stored lists to the products on a shelf."""
