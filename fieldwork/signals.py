"""How the apps above hear of changes to fieldwork. Bulk writers send these too."""

from django.dispatch import Signal

# session: its readings or its details changed.
session_changed = Signal()
# epoch: its validity changed, or it was withdrawn.
epoch_changed = Signal()
