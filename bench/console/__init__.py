"""The web console and its JSON API."""

from kelvinbench.console.security import LOOPBACK, Access
from kelvinbench.console.server import serve
from kelvinbench.console.users import Users
