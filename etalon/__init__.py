"""Settings, URLs, the Celery app and the `etalon` command."""
