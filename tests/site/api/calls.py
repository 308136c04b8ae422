import json

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from accounts.models import ApiToken


class Api:
    """One person's calls, by token. A body with a `file` goes as multipart."""

    def __init__(self, firm, role="administrator"):
        token = ApiToken(user=getattr(firm.users, role), name="Tests")
        self.client = Client(headers={"Authorization": f"Bearer {token.new_secret()}"})
        token.save()

    def send(self, method, path, body=None):
        url, body = f"/api/v1/{path}", body or {}
        if "file" not in body:
            return self.client.generic(method, url, json.dumps(body), "application/json")
        parts = {name: json.dumps(value) if isinstance(value, dict) else value for name, value in body.items()}
        return self.client.post(url, parts | {"file": SimpleUploadedFile("table.csv", body["file"].encode())})

    def get(self, path, **query):
        response = self.client.get(f"/api/v1/{path}", query)
        assert response.status_code == 200, response.content
        return response.getvalue() if response.streaming else response.json()

    def numbers(self, path, **query):
        return [record["id"] for record in self.get(path, **query)["results"]]

    def post(self, path, **body):
        return self._succeeded(self.send("POST", path, body))

    def patch(self, path, **body):
        return self._succeeded(self.send("PATCH", path, body))

    def refusal(self, method, path, status=400, /, **body):
        return refusal_in(self.send(method, path, body), status)

    def _succeeded(self, response):
        assert response.status_code < 300, response.content
        return response.getvalue() if response.streaming else response.json()


def refusal_in(response, status=400):
    """Its sentence, once its shape is checked."""
    assert response.status_code == status, response.content
    refusal = response.json()
    assert set(refusal) == {"detail", "problems"} and refusal["problems"]
    assert all(set(one) == {"message", "field", "setting", "file", "row", "column"} for one in refusal["problems"])
    return refusal["detail"]
