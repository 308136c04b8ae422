from django.core.cache.backends.locmem import LocMemCache
from rest_framework import throttling


class PersonThrottle(throttling.UserRateThrottle):
    """Counts in this process's memory, so that no other server's failure can stop the API."""

    cache = LocMemCache("api-requests", {"OPTIONS": {"MAX_ENTRIES": 10_000}})
