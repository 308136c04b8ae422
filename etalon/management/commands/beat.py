from ..celery_command import CeleryCommand


class Command(CeleryCommand):
    help = "Run Celery's beat. Every option goes to Celery."
    program = "beat"
