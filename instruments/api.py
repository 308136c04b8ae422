from django_filters import rest_framework as filters
from rest_framework import mixins

from accounts.api import IdFilter, RecordSerializer, ScopedViewSet

from .models import Event, Instrument, InstrumentModel, Policy


class EditableViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.CreateModelMixin, mixins.UpdateModelMixin, ScopedViewSet
):
    pass


class InstrumentModelSerializer(RecordSerializer):
    class Meta:
        model = InstrumentModel
        exclude = ("organisation",)


class InstrumentSerializer(RecordSerializer):
    class Meta:
        model = Instrument
        exclude = ("organisation",)


class InstrumentFilter(filters.FilterSet):
    model = IdFilter()

    class Meta:
        model = Instrument
        fields = ("serial", "asset_tag", "status", "location")


class InstrumentModelViewSet(EditableViewSet):
    """Models of instrument. Their constants are the defaults of a procedure's settings."""

    queryset = InstrumentModel.objects.all()
    serializer_class = InstrumentModelSerializer
    filterset_fields = ("maker", "name", "kind")


class InstrumentViewSet(EditableViewSet):
    """The fleet."""

    queryset = Instrument.objects.all()
    serializer_class = InstrumentSerializer
    filterset_class = InstrumentFilter


class EventSerializer(RecordSerializer):
    class Meta:
        model = Event
        fields = "__all__"


class PolicySerializer(RecordSerializer):
    class Meta:
        model = Policy
        exclude = ("organisation",)


class EventFilter(filters.FilterSet):
    instrument = IdFilter()


class EventViewSet(EditableViewSet):
    """Repairs, adjustments, quick checks and hours of use. Due dates follow them at once."""

    queryset = Event.objects.all()
    serializer_class = EventSerializer
    filterset_class = EventFilter


class PolicyViewSet(EditableViewSet):
    """How due dates are set."""

    queryset = Policy.objects.all()
    serializer_class = PolicySerializer
