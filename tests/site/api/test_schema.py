from pathlib import Path

from django.core.management import call_command
from drf_spectacular.generators import SchemaGenerator

SURFACE = Path(__file__).with_name("surface.txt")


def surface():
    schema = SchemaGenerator().get_schema(public=True)
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            filters = [one["name"] for one in operation.get("parameters", ()) if one["in"] == "query"]
            yield " ".join([method.upper(), path.removeprefix("/api/v1/"), *sorted(filters)])
    for name, component in schema["components"]["schemas"].items():
        if "properties" in component and not name.startswith("Paginated"):
            yield " ".join([f"{name}:", *sorted(component["properties"])])


def test_the_schema_is_valid_and_has_no_warnings(db, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yaml")
    assert "/api/v1/uploads/" in (tmp_path / "schema.yaml").read_text()


def test_no_name_comes_or_goes_by_accident(db, tmp_path):
    """A model's new field would otherwise join the API unseen."""
    (now := tmp_path / SURFACE.name).write_text("\n".join(surface()) + "\n")
    assert now.read_text() == SURFACE.read_text(), f"If this is meant: cp {now} {SURFACE}"
