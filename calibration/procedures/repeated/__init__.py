"""Repeated measurements of one quantity."""
