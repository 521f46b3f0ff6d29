"""Times and exposures in the words that the terminal and the console both use."""

import datetime

from kelvinbench.data.record import RunStatus


def local_time(time_utc: float) -> str:
    moment = datetime.datetime.fromtimestamp(min(time_utc, 2e11), datetime.UTC).astimezone()
    return moment.strftime("%a %Y-%m-%d %H:%M")


def duration(hours: float) -> str:
    if hours < 1.5:
        return f"{hours * 60:.0f} min"
    return f"{hours:.1f} h" if hours < 72 else f"{hours / 24:.1f} days"


def exposure(status: RunStatus) -> str:
    parts = []
    if status.planned_stress_hours:
        hours = f"{status.stress_hours:,.1f} of {status.planned_stress_hours:,g} stress hours "
        which = (
            f"({status.powered_hours:,.1f} powered)" if len(status.cells) == 1 else "in all cells"
        )
        parts.append(hours + which * (not status.imported))
    if status.planned_cycles:
        parts.append(f"{status.cycles} of {status.planned_cycles} cycles")
    return ", ".join(parts) or "none planned"
