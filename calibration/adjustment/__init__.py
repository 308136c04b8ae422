"""Least squares, its tests and its reliability. Knows matrices and nothing of instruments."""
