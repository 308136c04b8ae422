"""What the distance-meter procedures share: from readings to a model of a baseline."""
