from .calibrations import Calibration
from .pulses import Pulse
from .runs import Estimate, Run
from .standing import DriftEvidence, Standing

__all__ = ["Calibration", "DriftEvidence", "Estimate", "Pulse", "Run", "Standing"]
