"""What every API route shares: what its caller may do and see."""

import copy
from typing import Any

from django import forms
from django.core.exceptions import ValidationError as ModelValidationError
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema_field
from rest_framework import exceptions, permissions, serializers, viewsets

from .scoping import Owned, scoped


class ScopedRelation(serializers.PrimaryKeyRelatedField):
    def get_queryset(self) -> Any:
        assert self.queryset is not None
        return scoped(self.queryset.model).visible_to(self.context["request"].user)


class RecordSerializer(serializers.ModelSerializer):
    """Saves through the model's own validation, as the admin does."""

    serializer_related_field = ScopedRelation
    change_reason = serializers.CharField(write_only=True, required=False, max_length=500)

    def get_validators(self) -> list[Any]:
        return []  # `full_clean` checks the constraints, with the organisation in place

    def create(self, validated_data: dict[str, Any]) -> Any:
        record = self.Meta.model()  # type: ignore[misc]
        if isinstance(record, Owned):
            record.organisation = self.context["request"].user.organisation
        return self.update(record, validated_data)

    def update(self, instance: Any, validated_data: dict[str, Any]) -> Any:
        record, reason = copy.copy(instance), validated_data.pop("change_reason", "")
        for name, value in validated_data.items():
            setattr(record, name, value)
        try:
            record.full_clean()
        except ModelValidationError as error:
            raise exceptions.ValidationError(serializers.as_serializer_error(error)) from None
        record.save_as(self.context["request"].user, reason)
        return record


class ScopedViewSet(viewsets.GenericViewSet):
    permission_classes = [permissions.DjangoModelPermissions]

    def get_queryset(self) -> Any:
        records: Any = super().get_queryset()
        if getattr(self, "swagger_fake_view", False):
            return records.none()
        reading = self.request.method in permissions.SAFE_METHODS
        return records.visible_to(self.request.user) if reading else records.owned_by(self.request.user)


@extend_schema_field(int)
class IdFilter(filters.Filter):
    """By a record's number. A choice of records would tell which numbers other organisations use."""

    field_class = forms.IntegerField

    def __init__(self) -> None:
        super().__init__(min_value=0, max_value=2**62)
