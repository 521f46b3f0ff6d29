"""The file that holds the alert URLs."""

import logging
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from kelvinbench.data.errors import InputError, suggest
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.station import AlertsEntry, Station

_MOST_URLS = 20
_KEYS = ("urls", "heartbeat_url", "heartbeat_minutes")


@dataclass(frozen=True)
class AlertSettings:
    urls: tuple[str, ...] = field(default=(), repr=False)
    heartbeat_url: str | None = field(default=None, repr=False)
    heartbeat_minutes: float = 5.0


def load_alerts(station: Station, station_folder: Path) -> AlertSettings | None:
    """The settings that the station's [alerts] table points to. Raises InputError."""
    return read_alerts(station.alerts, station_folder) if station.alerts else None


def read_alerts(entry: AlertsEntry, folder: Path) -> AlertSettings:
    if "://" in entry.file:
        raise InputError(
            "alerts.file: is a URL, which would be copied into the record. Put it in a file of "
            'its own, as urls = ["..."], and give that file\'s path here.'
        )
    source = Source.read(folder / entry.file)
    try:
        content = tomllib.loads(source.text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        line = re.search(r"\(at (line \d+), column \d+\)$", str(error))
        raise InputError(
            f"{source.name}: not valid TOML at {line[1] if line else 'its end'}. "
            'Write urls = ["...", "..."], with each URL in straight quotes.'
        ) from None
    if problems := _problems(content):
        raise InputError(*(f"{source.name}: {problem}" for problem in problems))
    content["urls"] = tuple(content.get("urls", ()))
    return AlertSettings(**content)


def _problems(content: dict[str, Any]) -> list[str]:
    problems = []
    for key in content:
        if key not in _KEYS:
            # A secret may have been pasted where a key belongs.
            shown = key if re.fullmatch(r"[a-z_]{1,20}", key) else "(not shown)"
            problems.append(f"{shown}: unknown key. {suggest(key, _KEYS)}")
    urls, heartbeat = content.get("urls", []), content.get("heartbeat_url")
    if not isinstance(urls, list) or len(urls) > _MOST_URLS:
        problems.append(f'urls: must be a list of at most {_MOST_URLS}. Write urls = ["..."].')
    elif not urls and heartbeat is None:
        problems.append('urls: is missing or empty. Give Apprise URLs, as in urls = ["..."].')
    else:
        problems += [
            f"urls[{number}]: is not a URL that Apprise can use. Check it against Apprise's page "
            "for that service, and write characters such as @ / # in a password as %40 %2F %23."
            for number, url in enumerate(urls, 1)
            if not isinstance(url, str) or plugin_for(url) is None
        ]
    if heartbeat is not None and not _is_web_address(heartbeat):
        problems.append('heartbeat_url: must be a web address. Write it as "https://...".')
    minutes = content.get("heartbeat_minutes", 5)
    if type(minutes) not in (int, float) or not 0 < minutes <= 1440:
        problems.append("heartbeat_minutes: must be a number above 0, up to 1440. Correct it.")
    return problems


def _is_web_address(url: object) -> bool:
    if not isinstance(url, str):
        return False
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def silence_libraries() -> None:
    """They log the URLs that they are given."""
    for name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
        logger = logging.getLogger(name)
        logger.propagate = False
        logger.setLevel(logging.CRITICAL + 1)


def plugin_for(url: str) -> Any:
    """Apprise's sender for this URL, or None."""
    silence_libraries()
    import apprise

    options: dict[str, Any] = {"app_id": "Kelvinbench", "app_desc": "Kelvinbench"}
    # Either of these would move the sending to pool threads, which Python waits for at exit.
    options["async_mode"] = False
    if hasattr(apprise.AppriseAsset, "_service_timeout"):
        options["service_timeout"] = 0
    try:
        plugin = apprise.Apprise.instantiate(url.strip(), asset=apprise.AppriseAsset(**options))
    except Exception:
        return None
    if plugin is not None and plugin.overflow_mode == apprise.OverflowMode.UPSTREAM:
        plugin.overflow_mode = apprise.OverflowMode.SPLIT  # a chat service refuses a long message
    return plugin
