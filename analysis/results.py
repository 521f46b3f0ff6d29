"""Results as the plain values that strict JSON can hold."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True)
class Result:
    def to_json(self) -> dict[str, Any]:
        """What is absent is None, never NaN."""
        return to_plain(self)


def figure(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def to_plain(result: Any) -> dict[str, Any]:
    """A dataclass's public fields. A number that is not finite becomes None."""
    names = [field.name for field in dataclasses.fields(result) if not field.name.startswith("_")]
    return {name: plain_value(getattr(result, name)) for name in names}


def plain_value(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "to_json"):
        return value.to_json()
    if dataclasses.is_dataclass(value):
        return to_plain(value)
    if isinstance(value, Mapping):
        return {str(key): plain_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_value(item) for item in value]
    return value
