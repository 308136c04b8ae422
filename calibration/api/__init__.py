"""The REST routes of procedures, uploads, calibrations, runs and the schedule."""
