"""How often instruments are recalibrated."""

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q

from accounts.scoping import Owned

from .base import AffectsInstruments
from .catalogue import InstrumentModel, Kind
from .fleet import Instrument

_ONLY_KIND, _ONLY_MODEL, _ONLY_INSTRUMENT = (
    Q(model=None, instrument=None),
    Q(kind="", instrument=None),
    Q(kind="", model=None),
)
_TAKEN = "Another policy already covers exactly these instruments. Change that one."


class Policy(AffectsInstruments, Owned):
    """The narrowest policy that covers an instrument applies: its own, its model's, its kind's, the fleet's."""

    name = models.CharField(max_length=100)
    kind = models.CharField(max_length=20, choices=Kind, blank=True)
    model = models.OneToOneField(InstrumentModel, models.PROTECT, null=True, blank=True, related_name="policy")
    instrument = models.OneToOneField(Instrument, models.PROTECT, null=True, blank=True, related_name="policy")
    interval_months = models.PositiveSmallIntegerField(
        "interval (months)", default=12, validators=[MinValueValidator(1), MaxValueValidator(240)]
    )

    class Meta:
        verbose_name_plural = "policies"
        ordering = ["name"]
        constraints = [
            models.CheckConstraint(
                condition=_ONLY_KIND | _ONLY_MODEL | _ONLY_INSTRUMENT,
                name="policy_has_one_scope",
                violation_error_message="Choose a kind, a model or an instrument, or none for the whole fleet.",
            ),
            models.UniqueConstraint(
                fields=["organisation", "kind"],
                condition=_ONLY_KIND,
                name="policy_once",
                violation_error_message=_TAKEN,
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def affected_instruments(self) -> models.QuerySet:
        scope = {"pk": self.instrument_id, "model": self.model_id, "model__kind": self.kind}
        return Instrument.objects.filter(organisation=self.organisation_id, **{k: v for k, v in scope.items() if v})
