"""The values that a request may hold."""

import datetime as dt
import math
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from ..scoping import scoped
from .parsing import read_json

LARGEST_ID = 2**53 - 1  # what every JSON reader holds exactly
_YEARS = range(1900, 3000)


class Number(serializers.FloatField):
    def to_internal_value(self, data: Any) -> float:
        if isinstance(data, bool) or not math.isfinite(number := super().to_internal_value(data)):
            self.fail("invalid")
        return number


class Day(serializers.DateField):
    """Far enough from the ends of the calendar for any interval to be added."""

    def to_internal_value(self, value: Any) -> dt.date:
        day = super().to_internal_value(value)
        if day.year not in _YEARS:
            raise serializers.ValidationError(f"Give a year from {_YEARS[0]} to {_YEARS[-1]}.")
        return day


class Relation(serializers.PrimaryKeyRelatedField):
    """Another organisation's record is refused in the same words as one that does not exist."""

    def __init__(self, *, owned: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self._owned = owned

    def get_queryset(self) -> Any:
        assert self.queryset is not None
        records, user = scoped(self.queryset.model), self.context["request"].user
        return records.owned_by(user) if self._owned else records.visible_to(user)

    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value(
            serializers.IntegerField(min_value=1, max_value=LARGEST_ID).run_validation(data)
        )


@extend_schema_field({"type": "object", "additionalProperties": {}})
class JsonObject(serializers.Field):
    """Beside a file, it comes as text."""

    def to_internal_value(self, data: Any) -> dict[str, Any]:
        value = read_json(data) if isinstance(data, str) else data
        if not isinstance(value, dict):
            raise serializers.ValidationError('Give a JSON object, such as {"atmosphere": "raw"}.')
        return value

    def to_representation(self, value: Any) -> Any:
        return value
