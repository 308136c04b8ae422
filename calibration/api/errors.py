"""A refusal as the API gives it."""

from typing import Any

from rest_framework import status, views
from rest_framework.response import Response

from fieldwork.readers.errors import InputError


def handle(error: Exception, context: Any) -> Response | None:
    if not isinstance(error, InputError):
        return views.exception_handler(error, context)
    problems = [
        {"message": p.problem, "file": p.file, "row": p.row, "column": p.column, "setting": p.setting}
        for p in error.all
    ]
    return Response({"detail": str(error), "problems": problems}, status.HTTP_400_BAD_REQUEST)
