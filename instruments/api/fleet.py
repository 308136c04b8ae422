"""Models, instruments, owners, events and policies."""

from django_filters import rest_framework as filters

from accounts.api.filters import Filters
from accounts.api.serializers import RecordSerializer
from accounts.api.views import Editable

from ..models import Event, Instrument, InstrumentModel, Kind, Owner, Policy


class InstrumentModelSerializer(RecordSerializer):
    class Meta:
        model = InstrumentModel
        exclude = ("organisation",)


class InstrumentSerializer(RecordSerializer):
    class Meta:
        model = Instrument
        exclude = ("organisation",)


class OwnerSerializer(RecordSerializer):
    class Meta:
        model = Owner
        exclude = ("organisation",)


class EventSerializer(RecordSerializer):
    class Meta:
        model = Event
        fields = "__all__"


class PolicySerializer(RecordSerializer):
    class Meta:
        model = Policy
        exclude = ("organisation",)


class InstrumentFilter(Filters):
    serial = filters.CharFilter(lookup_expr="iexact")
    asset_tag = filters.CharFilter(lookup_expr="iexact")
    kind = filters.ChoiceFilter("model__kind", choices=Kind.choices)

    class Meta:
        model = Instrument
        fields = ("model", "status", "location", "custodian", "owner", "is_reference")


class _EventFilter(Filters):
    since = filters.DateFilter("occurred_on", "gte")
    until = filters.DateFilter("occurred_on", "lte")

    class Meta:
        model = Event
        fields = ("instrument", "kind")


class InstrumentModels(Editable):
    """Models of instrument. Their constants are the defaults of a procedure's settings."""

    queryset = InstrumentModel.objects.all()
    serializer_class = InstrumentModelSerializer
    filterset_fields = ("maker", "name", "kind")
    search_fields = ("maker", "name")
    ordering_fields = ("id", "maker", "name")


class Owners(Editable):
    """Customers, where a laboratory calibrates for others."""

    queryset = Owner.objects.all()
    serializer_class = OwnerSerializer
    filterset_fields = ("name",)
    search_fields = ("name", "email")
    ordering_fields = ("id", "name")


class Events(Editable):
    """Repairs, adjustments, quick checks and hours of use. Due dates follow them at once."""

    queryset = Event.objects.all()
    serializer_class = EventSerializer
    filterset_class = _EventFilter
    search_fields = ("instrument__serial", "description")
    ordering_fields = ("id", "occurred_on")


class Policies(Editable):
    """How due dates are set. The narrowest policy that covers an instrument applies."""

    queryset = Policy.objects.all()
    serializer_class = PolicySerializer
    filterset_fields = ("method", "kind", "model", "instrument")
    search_fields = ("name",)
    ordering_fields = ("id", "name")
