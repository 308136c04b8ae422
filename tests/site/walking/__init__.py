"""The means of `test_routes.py`."""
