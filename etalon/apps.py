from django.apps import AppConfig


class EtalonConfig(AppConfig):
    name = "etalon"

    def ready(self) -> None:
        from . import celery  # noqa: F401
