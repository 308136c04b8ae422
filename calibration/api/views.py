from dataclasses import asdict
from typing import Any

from django.core.exceptions import ValidationError as ModelValidationError
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, mixins, parsers, permissions, status, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.reverse import reverse
from rest_framework.serializers import as_serializer_error

from accounts.api import IdFilter, ScopedViewSet
from fieldwork.api import file_content
from fieldwork.forms import Source
from fieldwork.models import Session
from instruments import api as instruments_api

from ..history import approved_estimates
from ..models import Calibration, Run
from ..procedures import all_procedures
from ..services import review, runs
from ..services.uploads import Upload, store_upload
from . import serializers


class InstrumentViewSet(instruments_api.InstrumentViewSet):
    """The fleet, with each instrument's due date."""

    queryset = instruments_api.InstrumentViewSet.queryset.select_related("standing")
    serializer_class = serializers.InstrumentSerializer

    @extend_schema(responses=serializers.HistorySerializer(many=True))
    @action(detail=True, pagination_class=None, filterset_class=None)
    def history(self, request: Request, pk: str) -> Response:
        """The instrument's approved corrections and precisions, oldest first."""
        return Response(serializers.HistorySerializer(approved_estimates(self.get_object()), many=True).data)


class ProcedureViewSet(viewsets.ViewSet):
    @extend_schema(responses={200: {"type": "array", "items": {"type": "object"}}})
    def list(self, request: Request) -> Response:
        """Each procedure's columns, settings and parameters."""
        return Response(
            [
                {"name": procedure.name, "title": procedure.title, "summary": procedure.summary}
                | {"columns": [{"heading": c.heading, "required": c.required} for c in procedure.columns]}
                | {"settings": [asdict(setting) for setting in procedure.all_settings]}
                | {"parameters": [{"name": p.name, "label": p.label, "unit": p.unit} for p in procedure.parameters]}
                for procedure in all_procedures()
            ]
        )


class UploadViewSet(ScopedViewSet):
    queryset = Session.objects.all()
    serializer_class = serializers.UploadSerializer
    parser_classes = [parsers.MultiPartParser]

    @extend_schema(responses={201: serializers.CalibrationSerializer, 200: serializers.CalibrationSerializer})
    def create(self, request: Any) -> Response:
        """Store a file of readings and queue its first run. The same file again answers 200, and adds nothing."""
        form = self.get_serializer(data=request.data)
        form.is_valid(raise_exception=True)
        given = dict(form.validated_data)
        file, preview = given.pop("file"), given.pop("preview")
        options = {name: given.pop(name) for name in ("procedure", "settings", "stage", "epoch") if name in given}
        session = Session(organisation=request.user.organisation, **given)
        try:
            session.full_clean(exclude=[f.name for f in Session._meta.fields if not f.editable])
        except ModelValidationError as error:
            raise exceptions.ValidationError(as_serializer_error(error)) from None
        upload = Upload(session=session, source=Source(file.name, file_content(file)), **options)
        if preview:
            table = upload.read()
            upload.check(table)
            return Response({"format": table.format, "readings": table.rows, "warnings": table.notes})
        calibration, created = store_upload(upload, user=request.user)
        code = status.HTTP_201_CREATED if created else status.HTTP_200_OK
        return Response(serializers.CalibrationSerializer(calibration).data, code)


class CalibrationFilter(filters.FilterSet):
    instrument = IdFilter()

    class Meta:
        model = Calibration
        fields = ("state", "procedure", "measured_on")


class CalibrationViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ScopedViewSet):
    """`latest_run` is the newest computation; `adopted_run` the approved one."""

    queryset = Calibration.objects.prefetch_related("sessions")
    serializer_class = serializers.CalibrationSerializer
    filterset_class = CalibrationFilter

    @extend_schema(responses={202: serializers.RunSummarySerializer})
    @action(detail=True, methods=["post"], serializer_class=serializers.StartRunSerializer)
    def runs(self, request: Any, pk: str) -> Response:
        """Start a run, then poll the address in `Location`. Unchanged inputs give the run that has them."""
        calibration, form = self.get_object(), self.get_serializer(data=request.data)
        form.is_valid(raise_exception=True)
        given = form.validated_data
        run = runs.compute_again(
            calibration,
            user=request.user,
            settings=calibration.settings | given.get("settings", {}),
            epoch=given.get("epoch", calibration.epoch),
            stage=calibration.stage,
            reason=given["reason"],
        )
        return _accepted(run, request)


def _accepted(run: Run, request: Request) -> Response:
    location = reverse("api:run-detail", [run.pk], request=request)
    return Response(
        serializers.RunSummarySerializer(run).data, status.HTTP_202_ACCEPTED, headers={"Location": location}
    )


class RunFilter(filters.FilterSet):
    calibration = IdFilter()

    class Meta:
        model = Run
        fields = ("state",)


class RunViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ScopedViewSet):
    """Computations. One run has its `result`; the list leaves it out."""

    queryset = Run.objects.defer("snapshot")
    filterset_class = RunFilter

    def get_queryset(self) -> Any:
        return super().get_queryset().defer("result") if self.action == "list" else super().get_queryset()

    def get_serializer_class(self) -> Any:
        return serializers.RunSummarySerializer if self.action == "list" else serializers.RunSerializer

    @extend_schema(request=serializers.ApprovalSerializer, responses=serializers.CalibrationSerializer)
    @action(detail=True, methods=["post"], permission_classes=[permissions.IsAuthenticated])
    def approve(self, request: Any, pk: str) -> Response:
        """Adopt this run. One that failed its tests needs a `note`."""
        run, form = self.get_object(), serializers.ApprovalSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        calibration = review.approve(run, user=request.user, **form.validated_data)
        return Response(serializers.CalibrationSerializer(calibration).data)

    @extend_schema(request=serializers.RetestSerializer, responses={202: serializers.RunSummarySerializer})
    @action(detail=True, methods=["post"])
    def tests(self, request: Any, pk: str) -> Response:
        """Test this run again, as a job of its own with a `progress`. The calibration stays as it is."""
        run, form = self.get_object(), serializers.RetestSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        return _accepted(runs.test_again(run, user=request.user, **form.validated_data), request)
