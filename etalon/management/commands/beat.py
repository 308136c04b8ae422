from typing import Any

from calibration.models import Heartbeat
from etalon.workers import process_name, schedule, start_pulse

from ..broker_command import BrokerCommand


class Command(BrokerCommand):
    help = "Ask the workers for the periodic tasks: reminders and forecasts."

    def handle(self, **options: Any) -> None:
        start_pulse(process_name(), [Heartbeat.Role.SCHEDULER])
        self.announce("The scheduler")
        schedule()
