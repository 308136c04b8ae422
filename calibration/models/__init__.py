from .calibrations import Calibration
from .runs import Estimate, Run
from .standing import Standing

__all__ = ["Calibration", "Estimate", "Run", "Standing"]
