"""Measurements of the product's own code. Each prints its headline last, and exits 1 on a missed target."""
