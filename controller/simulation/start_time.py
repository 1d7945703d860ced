"""The date and time at which a simulation begins."""

from datetime import UTC, datetime, time, timedelta

from controller.simulation.brokers.memory import EPOCH_S
from controller.site.model import Site
from controller.site.settings.hours import WEEK_S


def start_s(site: Site, near_s: float = EPOCH_S) -> float:
    """With working hours it is the first opening of that week, so that any day gives one result."""
    hours, start = site.hours, site.simulation.start
    if start:
        return (
            hours.unix_s(start) if hours else start.replace(tzinfo=start.tzinfo or UTC).timestamp()
        )
    if not hours:
        return near_s
    today = hours.local(near_s).date()
    monday_s = hours.unix_s(datetime.combine(today - timedelta(days=today.weekday()), time()))
    opens_s = (opens_s for opens_s, _ in hours.spans(monday_s, monday_s + 2 * WEEK_S))
    return next((it for it in opens_s if it >= monday_s), monday_s)
