from typing import Any

from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import mixins, parsers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api import IdFilter, RecordSerializer, ScopedRelation, ScopedViewSet
from instruments.api import EditableViewSet

from .models import CalibrationField, FieldEpoch, Session
from .readers import limits
from .readers.field import read_field
from .services import add_epoch


def file_content(upload: Any) -> bytes:
    """Enough for the reader to see that a file is too large, and no more."""
    return upload.read(limits.FILE_BYTES + 1)


class FieldSerializer(RecordSerializer):
    class Meta:
        model = CalibrationField
        exclude = ("organisation",)


class EpochSerializer(serializers.ModelSerializer):
    serializer_related_field = ScopedRelation
    file = serializers.FileField(write_only=True, max_length=255, help_text="A field table.")
    values = serializers.SerializerMethodField()
    warnings = serializers.SerializerMethodField(help_text="Of a table just posted: what was passed over.")
    _notes: list[str] = []

    class Meta:
        model = FieldEpoch
        fields = (
            "id",
            "field",
            "valid_from",
            "valid_until",
            "origin",
            "withdrawn_reason",
            "file",
            "values",
            "warnings",
        )
        read_only_fields = ("withdrawn_reason",)
        validators: list[Any] = []

    @extend_schema_field(dict)
    def get_values(self, epoch: FieldEpoch) -> dict[str, Any]:
        return epoch.certified_values().to_json()

    def get_warnings(self, epoch: FieldEpoch) -> list[str]:
        return self._notes

    def create(self, validated_data: dict[str, Any]) -> FieldEpoch:
        upload = validated_data.pop("file")
        content = file_content(upload)
        values, self._notes = read_field(content, upload.name)
        return add_epoch(
            values=values, file=(upload.name, content), user=self.context["request"].user, **validated_data
        )


class SessionSerializer(serializers.ModelSerializer):
    class Meta:
        model = Session
        exclude = ("organisation", "file", "readings_digest")


class FieldViewSet(EditableViewSet):
    """Calibration fields: your own, and those that other organisations share."""

    queryset = CalibrationField.objects.all()
    serializer_class = FieldSerializer
    filterset_fields = ("name", "kind")


class EpochFilter(filters.FilterSet):
    field = IdFilter()


class EpochViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.CreateModelMixin, ScopedViewSet):
    """Certified values of a field. The same values from the same day are stored once."""

    queryset = FieldEpoch.objects.all()
    serializer_class = EpochSerializer
    parser_classes = [parsers.MultiPartParser]
    filterset_class = EpochFilter


class SessionFilter(filters.FilterSet):
    instrument = IdFilter()


class SessionViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ScopedViewSet):
    """Stored uploads."""

    queryset = Session.objects.prefetch_related("equipment")
    serializer_class = SessionSerializer
    filterset_class = SessionFilter

    @extend_schema(responses={200: {"type": "array", "items": {"type": "object"}}})
    @action(detail=True, pagination_class=None)
    def readings(self, request: Request, pk: str) -> Response:
        """The session's readings, in metres and radians."""
        return Response(self.get_object().readings())
