"""The requests worth making, found from the routes, the pages and the schema as an administrator gets them."""

import re
from dataclasses import replace
from urllib.parse import parse_qs, urlencode, urljoin, urlsplit

from django.apps import apps
from django.contrib import admin
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import Resolver404, URLResolver, get_resolver, resolve
from drf_spectacular.generators import SchemaGenerator
from lxml import html

from accounts.scoping import Scoped

from .attempts import Attempt, Visitor, tables
from .bodies import api_bodies, form_bodies
from .furniture import SECRET

_GROUP = re.compile(r"\((?:\?P<(\w+)>)?[^()]*\)")
_WORDS = {"app_label": "instruments", "url": "nowhere/", "name": "edm"}
_UNUSED_NUMBER = "987654321"
_MOST_RECORDS = 4


def patterns(resolver=None, prefix=""):
    for entry in (resolver or get_resolver()).url_patterns:
        route = prefix + entry.pattern.regex.pattern.lstrip("^").removesuffix(r"\Z").removesuffix("$").replace(
            r"\-", "-"
        )
        yield from patterns(entry, route) if isinstance(entry, URLResolver) else [(route, entry.callback)]


def _path(route, *numbers):
    """The last number stands for all that remain."""
    left = list(numbers)

    def fill(group):
        if group[1] in (None, "pk", "id", "object_id", "content_type_id"):
            return str(left.pop(0) if len(left) > 1 else left[0])
        return _WORDS.get(group[1], "guess")

    return "/" + _GROUP.sub(fill, route).replace("\\", "")


class _Discovery:
    """`answers` has each attempt with what the administrator got; `rows` all of the firm's, as (table, number)."""

    def __init__(self, firm):
        user, self.firm = firm.users.administrator, firm
        scoped = (model for model in apps.get_models() if issubclass(model, Scoped))
        self.records = {model: list(model.objects.owned_by(user).order_by("-pk")) for model in scoped}
        self.rows = {(model._meta.db_table, one.pk) for model, own in self.records.items() for one in own}
        self.answers, self._seen, self._visitor = [], set(), Visitor(firm.client())
        self._routes = list(patterns())
        self._schema = SchemaGenerator().get_schema(public=True)

    def run(self):
        for route, _ in self._routes:
            records = self._records_for(route)
            for record in records[: 1 if route.startswith("admin/") else _MOST_RECORDS] or [None]:
                version = record.history.first().pk if hasattr(record, "history") else 1
                path = _path(route, getattr(record, "pk", 1), version)
                self._visit(Attempt(route, "GET", path, names_a_record=record is not None))
        # A write that no page offers is still tried.
        posted = {attempt.route for attempt, _ in self.answers if attempt.method == "POST"}
        for attempt in {attempt.route: attempt for attempt, _ in self.answers[::-1]}.values():
            if attempt.route not in posted and not attempt.route.startswith("api/"):
                self._keep(replace(attempt, method="POST", data={"note": "x", "post": "yes"}))
        for model in admin.site._registry:
            for field in (*model._meta.fields, *model._meta.many_to_many):
                if field.is_relation and admin.site.is_registered(field.related_model):
                    options = model._meta
                    asked = {"app_label": options.app_label, "model_name": options.model_name, "field_name": field.name}
                    self._keep(Attempt("admin/autocomplete/", "GET", f"/admin/autocomplete/?{urlencode(asked)}"))
        return self

    def _records_for(self, route):
        """Those of the table in which the route looks for its number."""
        path = _path(route, _UNUSED_NUMBER)
        for method in ("GET", "POST", "DELETE") * (_UNUSED_NUMBER in path):
            with CaptureQueriesContext(connection) as queries:
                self._visitor.send(Attempt(route, method, path))
            for sql in (query["sql"] for query in queries if _UNUSED_NUMBER in query["sql"]):
                table = re.search(r'FROM "(\w+)"', sql)
                if table and (model := tables().get(table[1])) in self.records:
                    return self.records[model]
        return []

    def _is_new(self, *key):
        return key not in self._seen and not self._seen.add(key)

    def _keep(self, attempt, answer=None):
        self.answers.append((attempt, answer := answer or self._visitor.send(attempt)))
        return answer

    def _visit(self, attempt):
        is_api = attempt.route.startswith("api/")
        opened, tried = (attempt.route, "opened") in self._seen, (attempt.route, "GET") in self._seen
        if opened and (is_api or attempt.route.endswith(("pdf", "zip"))):
            response = None
        else:
            answer = self._visitor.send(attempt)
            response = answer.response
            if not tried or (response.status_code == 200 and not opened):
                self._keep(attempt, answer)
            self._seen |= {(attempt.route, "GET"), (attempt.route, "opened" * (response.status_code == 200))}
        if is_api:
            self._follow_schema(attempt)
        elif response and (page := _page_of(response)) is not None:
            self._follow_page(attempt, page)

    def _succeed(self, key, attempts):
        """Keep the first that changes something or gives a file, going on through previews and confirmations."""
        if (key, "done") in self._seen:
            return
        answer = None
        for attempt in attempts:
            body = {name: value for name, value in attempt.data.items() if name != "csrfmiddlewaretoken"}
            if not self._is_new(attempt.method, attempt.path, repr(body)):
                continue
            answer = self._visitor.send(attempt)
            if not answer.changes and (following := self._next_step(attempt, answer.response)):
                attempt, answer = following, self._visitor.send(following)
            if answer.changes or answer.response.streaming:
                self._seen.add((key, "done"))
                self._keep(attempt, answer)
                return
            last = attempt
        if answer and self._is_new(key, "failed"):
            self._keep(last, answer)

    def _next_step(self, attempt, response):
        if (page := _page_of(response)) is not None:
            for form in page.xpath("//form[.//input[(@name='carried' and @value!='') or @name='post']]"):
                return replace(attempt, data=next(form_bodies(form, self)) | {"store": ""})
        return None

    def _route_of(self, path):
        try:
            view = resolve(urlsplit(path).path).func
        except Resolver404:
            return None
        fitting = (route for route, own in self._routes if own is view and re.match(f"/{route}", path))
        return next(fitting, None)

    def _follow_page(self, page_attempt, page):
        for link in page.xpath("//a[contains(@href, '?')]/@href"):
            self._follow_link(page_attempt, urljoin(page_attempt.path, link))
        for form in page.xpath("//form"):
            path = urljoin(page_attempt.path, form.get("action") or "")
            if form.method == "GET":
                for body in form_bodies(form, self):
                    self._follow_link(page_attempt, f"{urlsplit(path).path}?{urlencode(body, doseq=True)}")
                if form.xpath(".//input[@name='q']"):
                    self._keep(replace(page_attempt, path=f"{urlsplit(path).path}?q={SECRET[1:]}"))
            elif route := self._route_of(path):
                names_a_record = bool(re.search(r"/\d+/", path))
                base = Attempt(route, "POST", path, names_a_record=names_a_record, is_offered=True)
                for choice in _choices(form):
                    attempts = (replace(base, data=body | choice) for body in form_bodies(form, self))
                    self._succeed((re.sub(r"\d+", "", path), *choice.items()), attempts)

    def _follow_link(self, page_attempt, path):
        """Each filter and each download once. Another order of a list shows nothing new."""
        route, names = self._route_of(path), parse_qs(urlsplit(path).query, keep_blank_values=True).keys()
        if route and not names & {"o", "_popup"} and names and self._is_new(route, *sorted(names)):
            self._keep(Attempt(route, "GET", path, names_a_record=bool(re.search(r"/\d+/", path))))

    def _follow_schema(self, attempt):
        described = "/" + _GROUP.sub(lambda group: f"{{{group[1].replace('pk', 'id')}}}", attempt.route)
        for method, operation in self._schema["paths"].get(described.replace("\\", ""), {}).items():
            if method == "get":
                self._follow_filters(attempt, operation.get("parameters", ()))
                continue
            shown = self._visitor.send(attempt).response.data
            kind, content = next(iter(operation.get("requestBody", {"content": {"json": {}}})["content"].items()))
            name = content.get("schema", {}).get("$ref", "").rpartition("/")[2]
            base = replace(attempt, method=method.upper(), is_json="json" in kind, is_offered=True)
            bodies = api_bodies(self._schema["components"]["schemas"], name, shown, self)
            self._succeed((attempt.route, method), (replace(base, data=body) for body in bodies))

    def _follow_filters(self, attempt, parameters):
        asked = [one for one in parameters if one["in"] == "query"]
        needed = {"serial": self.firm.instrument.serial.lower(), "date": "2024-03-20"}
        needed = {one["name"]: needed.get(one["name"], "1") for one in asked if one.get("required")}
        for one in asked:
            name, schema = one["name"], one["schema"]
            if name not in ("page", "page_size", "ordering") and self._is_new(attempt.route, name):
                by_type = {"integer": self.number_for(name), "boolean": "false", "string": SECRET[1:]}
                value = "2024-03-14" if schema.get("format") else schema.get("enum", [by_type[schema["type"]]])[0]
                self._keep(replace(attempt, path=f"{attempt.path}?{urlencode({name: value} | needed)}"))

    def numbers_for(self, name):
        """Of the firm's records of the kind that a field's name suggests; those most in use first."""
        word = name.rpartition("-")[2].removesuffix("s")
        fitting = (own for model, own in self.records.items() if model._meta.model_name.endswith(word))
        return [record.pk for record in reversed(next(fitting, [self.firm.instrument]))]

    def number_for(self, name):
        return self.numbers_for(name)[0]


def _page_of(response):
    is_page = response.status_code == 200 and "html" in response["Content-Type"] and response.content.strip()
    return html.fromstring(response.text) if is_page else None


def _choices(form):
    """What a person may press, or choose as the action of a list."""
    actions = [{"action": name} for name in form.xpath(".//select[@name='action']/option/@value") if name]
    names = dict.fromkeys(form.xpath(".//button/@name | .//input[@type='submit']/@name"))
    buttons = [{name: ""} for name in names if not name.startswith("_") and name != "preview"]
    return actions or buttons or [{}]


def discover(firm):
    return _Discovery(firm).run()
