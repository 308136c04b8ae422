"""The pages that put data in. Those that show results are in `reports`."""
