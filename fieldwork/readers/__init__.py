"""A file becomes rows of readings. No Django."""
