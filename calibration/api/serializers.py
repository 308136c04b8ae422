from typing import Any

from rest_framework import serializers

from accounts.api import ScopedRelation
from fieldwork.models import FieldEpoch, Session
from instruments import api as instruments_api

from ..inputs import SESSION_SETTINGS
from ..models import Calibration, Estimate, Run, Standing
from ..procedures import all_procedures


class SettingsField(serializers.JSONField):
    def to_internal_value(self, data: Any) -> dict[str, Any]:
        settings = super().to_internal_value(data)
        if not isinstance(settings, dict):
            raise serializers.ValidationError('Give a JSON object, such as {"atmosphere": "raw"}.')
        return settings


class UploadSerializer(serializers.ModelSerializer):
    serializer_related_field = ScopedRelation
    file = serializers.FileField(max_length=255)
    procedure = serializers.ChoiceField([p.name for p in all_procedures() if p.columns and not p.is_plan])
    settings = SettingsField(required=False, help_text="A JSON object; `procedures/` lists the keys.")
    stage = serializers.ChoiceField(Calibration.Stage.choices, default=Calibration.Stage.AS_FOUND)
    epoch = ScopedRelation(queryset=FieldEpoch.objects.all(), required=False, help_text="By default the day's own.")
    preview = serializers.BooleanField(default=False, help_text="Read and check the file, and store nothing.")

    class Meta:
        model = Session
        fields = (
            "file",
            "procedure",
            "settings",
            "stage",
            "epoch",
            "preview",
            "instrument",
            "accessory",
            "field",
            "campaign",
            "measured_on",
            "observer",
            "place",
            "conditions",
            "notes",
            *SESSION_SETTINGS,
        )
        validators: list[Any] = []


class CalibrationSerializer(serializers.ModelSerializer):
    class Meta:
        model = Calibration
        exclude = ("organisation",)
        validators: list[Any] = []


class RunSummarySerializer(serializers.ModelSerializer):
    class Meta:
        model = Run
        exclude: tuple[str, ...] = ("organisation", "snapshot", "claim", "published_at", "result")


class RunSerializer(RunSummarySerializer):
    result = serializers.JSONField(allow_null=True, help_text="What `etalon compute --json` prints.")

    class Meta(RunSummarySerializer.Meta):
        exclude = ("organisation", "snapshot", "claim", "published_at")


class StartRunSerializer(serializers.Serializer):
    settings = SettingsField(required=False, help_text="Changes to the settings; null removes one.")
    epoch = ScopedRelation(queryset=FieldEpoch.objects.all(), required=False, allow_null=True)
    reason = serializers.CharField(default="", max_length=500)


class RetestSerializer(serializers.Serializer):
    settings = SettingsField(help_text="Of tests, hypotheses and Monte Carlo.")


class ApprovalSerializer(serializers.Serializer):
    note = serializers.CharField(default="", allow_blank=True, max_length=500)


class HistorySerializer(serializers.ModelSerializer):
    measured_on = serializers.DateField()
    stage = serializers.CharField()
    calibration = serializers.IntegerField(source="calibration_id")
    is_sound = serializers.BooleanField()

    class Meta:
        model = Estimate
        exclude = ("id", "instrument")


class StandingSerializer(serializers.ModelSerializer):
    class Meta:
        model = Standing
        fields = ("calibrated_on", "due_on", "explanation", "out_of_tolerance", "at_risk_on", "is_drifting")


class InstrumentSerializer(instruments_api.InstrumentSerializer):
    standing = StandingSerializer(read_only=True, allow_null=True)

    def update(self, instance: Any, validated_data: dict[str, Any]) -> Any:
        # Saving has moved its standing on.
        return type(instance).objects.get(pk=super().update(instance, validated_data).pk)
