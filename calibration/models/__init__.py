from .calibrations import Calibration
from .heartbeats import Heartbeat
from .runs import Estimate, Run
from .standing import DriftEvidence, Standing

__all__ = ["Calibration", "DriftEvidence", "Estimate", "Heartbeat", "Run", "Standing"]
