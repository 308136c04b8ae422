"""Calibration fields, campaigns and observation sessions."""
