"""How the apps above hear of changes to the fleet. Bulk writers send these too."""

from django.dispatch import Signal

# instruments: a query of those whose record, model, events or policy changed.
fleet_changed = Signal()
