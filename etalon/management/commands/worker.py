from ..celery_command import CeleryCommand


class Command(CeleryCommand):
    help = "Run Celery's worker. Every option goes to Celery."
    program = "worker"
