"""What the app above hears of. Each is sent inside the transaction, with `calibration`, `user` and `reason`."""

from django.dispatch import Signal

approved = Signal()
approval_withdrawn = Signal()
