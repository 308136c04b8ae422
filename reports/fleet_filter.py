"""The part of the fleet that a dashboard shows, and the links that keep to it."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.urls import reverse

from accounts.models import User
from accounts.pages import PageForm
from calibration.models import Standing
from instruments.models import InstrumentModel, Kind

# filter → the same in the list of instruments
_IN_THE_LIST = {
    "kind": "model__kind__exact",
    "model": "model__id__exact",
    "location": "location",
    "custodian": "custodian__id__exact",
}


class FleetFilter(PageForm, forms.Form):
    kind = forms.ChoiceField(required=False, choices={"": "Every kind", **dict(Kind.choices)})
    model = forms.ModelChoiceField(InstrumentModel.objects.all(), required=False, empty_label="Every model")
    location = forms.ChoiceField(required=False)
    custodian = forms.ModelChoiceField(User.objects.all(), required=False, empty_label="Every custodian")

    def __init__(self, data: Any, *, user: User) -> None:
        super().__init__(data, user=user)
        places = (
            Standing.objects.visible_to(user)
            .exclude(location="")
            .order_by("location")
            .values_list("location", flat=True)
        )
        self.fields["location"].choices = [("", "Every location"), *((place, place) for place in places.distinct())]  # type: ignore[attr-defined]
        self.is_valid()
        self.chosen = {name: getattr(value, "pk", value) for name, value in self.cleaned_data.items() if value}

    def narrow(self, records: QuerySet, path: str = "") -> QuerySet:
        """`path` leads from the records to an instrument, or to its standing."""
        return records.filter(
            **{path + ("model__kind" if n == "kind" else n): value for n, value in self.chosen.items()}
        )

    def standings(self) -> QuerySet:
        return self.narrow(Standing.objects.visible_to(self.user))

    def instruments_link(self, **more: Any) -> str:
        kept = {_IN_THE_LIST[name]: value for name, value in self.chosen.items()}
        return reverse("admin:instruments_instrument_changelist", query=kept | more)

    def calibrations_link(self, **more: Any) -> str:
        kept = {f"instrument__{_IN_THE_LIST[name]}": value for name, value in self.chosen.items()}
        return reverse("admin:calibration_calibration_changelist", query=kept | more)
