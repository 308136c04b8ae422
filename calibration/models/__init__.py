from .calibrations import Calibration
from .runs import Estimate, Run
from .standing import DriftEvidence, Standing

__all__ = ["Calibration", "DriftEvidence", "Estimate", "Run", "Standing"]
