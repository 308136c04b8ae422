from .certificates import Certificate, Letterhead, Withdrawal
from .reminders import Digest, Reminder

__all__ = ["Certificate", "Digest", "Letterhead", "Reminder", "Withdrawal"]
