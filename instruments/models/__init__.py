from .catalogue import InstrumentModel, Kind
from .events import Attachment, Event
from .files import StoredFile
from .fleet import Instrument, Owner
from .policies import Policy

__all__ = ["Attachment", "Event", "Instrument", "InstrumentModel", "Kind", "Owner", "Policy", "StoredFile"]
