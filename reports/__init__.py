"""Dashboards, result pages and charts."""
