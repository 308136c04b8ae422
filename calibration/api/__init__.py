"""The REST routes of uploads, calibrations and runs."""
