from .campaigns import Campaign
from .fields import CalibrationField, FieldEpoch, Mark, MarkValue
from .sessions import Observation, Session

__all__ = ["CalibrationField", "Campaign", "FieldEpoch", "Mark", "MarkValue", "Observation", "Session"]
