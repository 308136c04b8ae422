"""Every write of calibrations. Pages, API, tasks and commands all call these."""
