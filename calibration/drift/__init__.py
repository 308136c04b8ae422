"""How corrections and marks move over the years, and what follows for the next calibration. No Django."""
