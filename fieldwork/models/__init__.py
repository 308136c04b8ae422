from .campaigns import Campaign
from .fields import CalibrationField, FieldEpoch, Mark, MarkValue
from .headings import HeadingMeaning
from .sessions import Observation, Session

__all__ = [
    "CalibrationField",
    "Campaign",
    "FieldEpoch",
    "HeadingMeaning",
    "Mark",
    "MarkValue",
    "Observation",
    "Session",
]
