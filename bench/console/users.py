"""Who may log in. Passwords are kept only as scrypt hashes."""

import hashlib
import hmac
import json
import os
import secrets
import tempfile
import unicodedata
from pathlib import Path

from filelock import FileLock

from kelvinbench.data.errors import InputError
from kelvinbench.service import Workspace

LEAST_PASSWORD_CHARACTERS = 10
MOST_PASSWORD_CHARACTERS = 1000
_COST = (2**15, 8, 3)


class Users:
    """The file is read at every use, so a change takes effect while the service runs."""

    def __init__(self, workspace: Workspace) -> None:
        self.path = workspace.state / "users.json"

    def hashes(self) -> dict[str, str]:
        try:
            found = json.loads(self.path.read_bytes())
            return {name: str(kept) for name, kept in found.items()}
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, AttributeError):
            raise InputError(
                "service/users.json: cannot be read. Check its rights, or delete it and add the "
                "users again."
            ) from None

    def add(self, name: str, password: str) -> None:
        """Or give an existing user a new password."""
        is_one_line = name.isprintable() and name == name.strip()
        if not is_one_line or not 0 < len(name) <= 100 or ":" in name:
            raise InputError("A name is one line of at most 100 characters, with no colon.")
        if not LEAST_PASSWORD_CHARACTERS <= len(password) <= MOST_PASSWORD_CHARACTERS:
            raise InputError(
                f"A password has from {LEAST_PASSWORD_CHARACTERS} to "
                f"{MOST_PASSWORD_CHARACTERS:,} characters. Choose another."
            )
        self._set(name, _hashed(password, secrets.token_hex(16), *_COST))

    def remove(self, name: str) -> None:
        if name not in self.hashes():
            raise InputError(f"There is no user '{name}'. See `kelvinbench user list`.")
        self._set(name, None)

    def _set(self, name: str, kept: str | None) -> None:
        try:
            self.path.parent.mkdir(exist_ok=True)
            with FileLock(self.path.with_suffix(".lock")):
                users = {n: h for n, h in (self.hashes() | {name: kept}).items() if h}
                handle, draft = tempfile.mkstemp(dir=self.path.parent)  # for its owner alone
                with os.fdopen(handle, "w", encoding="utf-8") as file:
                    json.dump(users, file, indent=2)
                    file.flush()
                    os.fsync(handle)
                Path(draft).replace(self.path)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}).") from None


def matches(password: str, kept: str | None) -> bool:
    """It takes as long for a user who does not exist."""
    try:
        _, n, r, p, salt, _ = (kept or "scrypt${}${}${}$none$".format(*_COST)).split("$")
        given = _hashed(password, salt, int(n), int(r), int(p))
    except ValueError:
        return False
    return hmac.compare_digest(given.encode(), (kept or "").encode())


def _hashed(password: str, salt: str, n: int, r: int, p: int) -> str:
    secret = unicodedata.normalize("NFKC", password).encode(errors="replace")
    digest = hashlib.scrypt(secret, salt=salt.encode(), n=n, r=r, p=p, maxmem=2**27, dklen=32)
    return f"scrypt${n}${r}${p}${salt}${digest.hex()}"
