"""What every route shares: who may call it, what they see, and that a request made twice acts once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db import transaction
from django.db.models import Max, QuerySet
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from rest_framework import mixins, negotiation, permissions, status, viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from ..models import Organisation, User
from ..roles import require
from .parsing import check_storable

# For `extend_schema(responses=...)`.
DOWNLOAD: Any = {(200, "application/octet-stream"): OpenApiTypes.BINARY}
_VERBS = {"POST": "add", "PATCH": "change", "PUT": "change", "DELETE": "delete"}


class _AnyAccept(negotiation.DefaultContentNegotiation):
    """A route has one kind of answer, so asking for a PDF as a PDF must not be refused."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class Routes(viewsets.GenericViewSet):
    """A route needs its `permission`; with none, that of its method on the model of `queryset`."""

    permission = ""
    search_fields: tuple[str, ...] = ()
    ordering_fields: tuple[str, ...] = ("id",)
    lookup_value_regex = "[0-9]{1,18}"
    content_negotiation_class: Any = _AnyAccept
    metadata_class = None  # the schema describes the routes

    @property
    def user(self) -> User:
        assert isinstance(self.request.user, User)
        return self.request.user

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if request.method and request.method.lower() in self.action_map:
            require(self.user, self.permission or self._usual_permission(request.method))
        check_storable(dict(request.query_params.lists()))
        # The middleware, which also undoes this, cannot know whose token it is.
        timezone.activate(self.user.organisation.time_zone)

    def _usual_permission(self, method: str) -> str:
        options = super().get_queryset().model._meta
        return f"{options.app_label}.{_VERBS.get(method, 'view')}_{options.model_name}"

    def get_queryset(self) -> Any:
        records: Any = super().get_queryset()
        if getattr(self, "swagger_fake_view", False):
            return records.none()
        reading = self.request.method in permissions.SAFE_METHODS
        return records.visible_to(self.user) if reading else records.owned_by(self.user)

    def filter_queryset(self, queryset: Any) -> Any:
        return queryset if self.detail else super().filter_queryset(queryset)

    def given(self, serializer_class: Any, data: Any = None) -> dict[str, Any]:
        """The request's body, or this data, checked."""
        form = serializer_class(data=self.request.data if data is None else data, context=self.get_serializer_context())
        form.is_valid(raise_exception=True)
        return dict(form.validated_data)

    def page_of(self, records: Any, serializer_class: Any) -> Response:
        return self.get_paginated_response(serializer_class(self.paginate_queryset(records), many=True).data)

    @contextmanager
    def in_turn(self) -> Iterator[None]:
        """Holding the organisation's row makes the second of two requests wait, and so find what the first stored."""
        with transaction.atomic():
            Organisation.objects.select_for_update(no_key=True).get(pk=self.user.organisation_id)
            yield

    def once(self, records: QuerySet, make: Callable[[], Any]) -> tuple[Any, bool]:
        """What a service gives, and whether that is new among the records."""
        with self.in_turn():
            newest = records.aggregate(newest=Max("pk"))["newest"] or 0
            made = make()
        return made, made.pk > newest


def stored(data: Any, is_new: bool) -> Response:
    return Response(data, status.HTTP_201_CREATED if is_new else status.HTTP_200_OK)


class Readable(mixins.ListModelMixin, mixins.RetrieveModelMixin, Routes):
    pass


class Creatable(Routes):
    def create(self, request: Request) -> Response:
        form: Any = self.get_serializer(data=request.data)
        form.is_valid(raise_exception=True)
        with self.in_turn():
            twin = form.twin()
            record = twin or form.save()
        return stored(self.get_serializer(self.get_queryset().get(pk=record.pk)).data, twin is None)


class Changeable(Routes):
    def partial_update(self, request: Request, **lookup: str) -> Response:
        with self.in_turn():
            form = self.get_serializer(self.held(), data=request.data, partial=True)
            form.is_valid(raise_exception=True)
            form.save()
        return Response(self.get_serializer(self.get_object()).data)

    def held(self) -> Any:
        """The record as it is now. A change under way, an approval say, finishes first and is not overwritten."""
        record = self.get_object()
        return type(record).objects.select_for_update(no_key=True).filter(pk=record.pk).first() or record


class Deletable(Routes):
    def destroy(self, request: Request, pk: str) -> Response:
        with self.in_turn():
            self.get_object().delete()
        return Response(status=status.HTTP_204_NO_CONTENT)


class Editable(Readable, Creatable, Changeable, Deletable):
    pass


class Single(mixins.RetrieveModelMixin, Changeable):
    """The one record of its kind that the caller has."""
