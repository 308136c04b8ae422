from django_filters import rest_framework as filters
from rest_framework import mixins

from accounts.api import RecordSerializer, ScopedViewSet

from .models import Instrument, InstrumentModel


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
    model = filters.NumberFilter()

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
