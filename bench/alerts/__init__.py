"""Tells people what a run needs, through Apprise, without ever holding the run up.

An alert URL is a credential. No message, log or repr made here holds one, and no text of an
exception is passed on, as it might quote one.
"""

from kelvinbench.alerts.sending import Alerts
from kelvinbench.alerts.settings import AlertSettings, load_alerts, read_alerts
