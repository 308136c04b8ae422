from django.http import FileResponse

from accounts.exports import download
from accounts.pages import SignedInRequest, page, visible_or_404

from .models import StoredFile


@page("instruments.view_storedfile")
def stored_file(request: SignedInRequest, pk: int) -> FileResponse:
    return file_download(visible_or_404(StoredFile, request, pk))


def file_download(file: StoredFile) -> FileResponse:
    return download(bytes(file.content), file.name)
