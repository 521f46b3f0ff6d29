"""The plans and example lots that come with Kelvinbench."""

from importlib import resources
from pathlib import Path

from kelvinbench.data.errors import InputError, suggest
from kelvinbench.data.files.tomlfile import Source


def _texts(package: str) -> dict[str, str]:
    files = sorted(resources.files(package).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in files
        if file.name.endswith(".toml")
    }


def plans() -> dict[str, str]:
    return _texts("kelvinbench.procedures.plans")


def examples() -> dict[str, str]:
    return _texts("kelvinbench.examples")


def lots() -> dict[str, str]:
    return {name: text for name, text in examples().items() if name.startswith("group-")}


def analysis_examples() -> dict[str, str]:
    """For `mission`, `predict` and `system`, by file name."""
    return {
        file.name: file.read_text(encoding="utf-8")
        for file in resources.files("kelvinbench.examples").iterdir()
        if file.name.startswith(("mission", "parts-list", "system"))
    }


def find(reference: str, shipped: dict[str, str], what: str) -> Source:
    """A shipped file by its bare name, or else the file at this path."""
    if reference in shipped:
        return Source(reference, shipped[reference])
    path = Path(reference)
    if not path.suffix and path.name == reference and not path.is_file():
        remedy = suggest(reference, shipped)
        raise InputError(f"{reference}: there is no such file or shipped {what}. {remedy}")
    return Source.read(path)
