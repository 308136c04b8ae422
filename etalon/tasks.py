from celery import shared_task
from django.db import connection


@shared_task(name="etalon.refresh_statistics")
def refresh_statistics() -> None:
    """SQLite chooses its indexes by statistics that, unlike PostgreSQL, it never gathers by itself."""
    if connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")
