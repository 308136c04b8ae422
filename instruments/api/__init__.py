"""The REST routes of the fleet and its files."""
