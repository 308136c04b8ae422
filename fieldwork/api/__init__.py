"""The REST routes of fields, campaigns and sessions."""
