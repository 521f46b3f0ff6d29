"""Turns a TOML file into a checked model, with errors that a technician can act on."""

import re
import tomllib
import typing
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from kelvinbench.data.errors import InputError, suggest
from kelvinbench.data.files.textfile import decode, read_bytes

MOST_TOML_MB = 1


class Table(BaseModel):
    """A TOML table. A field's description is shown as the remedy when its value is wrong."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class KeyProblem(ValueError):
    """Raised by a table's own validator to blame one key."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def _number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _one_line(text: str) -> str:
    text = text.strip()
    if not text:
        raise ValueError("is empty. Give it a value.")
    if len(text) > 200 or re.search(r"[\x00-\x1f\x7f-\x9f]", text):
        raise ValueError("must be one line of at most 200 characters. Shorten or retype it.")
    return text


Name = Annotated[str, BeforeValidator(_number_as_text), AfterValidator(_one_line)]
Celsius = Annotated[float, Field(ge=-200, le=600)]
TableT = TypeVar("TableT", bound=Table)


@dataclass(frozen=True)
class Source:
    """An input file's text, as the record keeps it, and its name for messages."""

    name: str
    text: str

    @classmethod
    def read(cls, path: Path) -> "Source":
        return cls(str(path), decode(read_bytes(path, MOST_TOML_MB), str(path)))

    def parse(self, model: type[TableT]) -> TableT:
        try:
            content = tomllib.loads(self.text.replace("\xa0", " "))  # as pasted from a web page
        except (ValueError, RecursionError) as error:
            raise InputError(f"{self.name}: {_syntax_problem(self.text, error)}") from None
        try:
            return model.model_validate(content)
        except ValidationError as error:
            problems = (f"{self.name}: {_explain(model, item)}" for item in error.errors())
            raise InputError(*dict.fromkeys(problems)) from None


def _syntax_problem(text: str, error: Exception) -> str:
    found = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = lines[int(found[1]) - 1] if found else text.rstrip().split("\n")[-1]
    if re.search("[“”‘’„]", line):
        remedy = 'Replace the curly quotes with straight ones (").'
    elif line.startswith("```"):
        remedy = "Delete the lines of backticks."
    elif re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        remedy = "Write the number with a decimal point and no comma."
    elif "\\" in line:
        remedy = "Put a Windows path in single quotes, or write it with forward slashes."
    elif "overwrite" in str(error) or "twice" in str(error):
        remedy = "It is given twice: keep one."
    else:
        remedy = 'Write key = value, with text in "quotes" and numbers with no unit.'
    return f"not valid TOML: {error}, in: {line.strip()[:100]}  {remedy}"


_RULES = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:,g}",
    "finite_number": "must be a finite number",
    "float_type": "must be a number, with no quotes or unit",
    "int_type": "must be a whole number, with no quotes",
    "bool_type": "must be true or false, with no quotes",
    "string_type": 'must be text in "quotes"',
    "date_type": "must be a date such as 2027-06-30, with no quotes",
    "list_type": "must be a [list], or a table in [[double brackets]]",
    "dict_type": "must be a [table] of keys",
    "model_type": "must be a [table] of keys",
    "model_attributes_type": "must be a [table] of keys",
    "literal_error": "must be {expected}",
    "too_short": "must hold at least {min_length}",
    "too_long": "may hold at most {max_length:,}",
}


def _explain(model: type[Table], error: ErrorDetails) -> str:
    key, owner, field = _locate(model, error["loc"])
    kind, context = error["type"], error.get("ctx", {})
    hint = f"Give {field.description}." if field and field.description else ""
    if kind == "extra_forbidden":
        known = [info.alias or name for name, info in owner.model_fields.items()]
        return f"{key}: unknown key. {suggest(str(error['loc'][-1]), known)}"
    if kind == "missing":
        return f"{key}: is missing. {hint or 'Add it.'}"
    if kind == "union_tag_not_found":
        return f'{key}.kind: is missing. Say what it is, as in kind = "inspect".'
    if kind == "union_tag_invalid":
        kinds = re.findall(r"'([^']+)'", context["expected_tags"])
        return f"{key}.kind: '{context['tag']}' is unknown. {suggest(context['tag'], kinds)}"
    if kind == "value_error":
        cause = context["error"]
        if isinstance(cause, KeyProblem):
            key = f"{key}.{cause.key}" if key else cause.key
        return f"{key}: {cause}"
    rule = _RULES[kind].format(**context) if kind in _RULES else error["msg"].lower()
    return f"{key}: {rule}, but is {repr(error['input'])[:60]}. {hint or 'Correct it.'}"


def _locate(
    model: type[Table], location: tuple[int | str, ...]
) -> tuple[str, type[Table], FieldInfo | None]:
    """The key as a user would write it, the table that it belongs to, and its field."""
    key, owner, field = "", model, None
    candidates = [model]
    in_mapping = False
    for step in location:
        if isinstance(step, int):
            key += f"[{step + 1}]"
            continue
        if len(candidates) > 1:  # the tag that pydantic puts in the path of a tagged union
            candidates = [c for c in candidates if c.model_fields["kind"].default == step]
            continue
        key += f".{step}" if key else step
        if in_mapping or not candidates:
            in_mapping = False
            continue
        owner = candidates[0]
        fields = {info.alias or name: info for name, info in owner.model_fields.items()}
        field = fields.get(step)
        candidates = list(_tables_in(field.annotation)) if field else []
        in_mapping = field is not None and typing.get_origin(field.annotation) is dict
    return key, owner, field


def _tables_in(annotation: Any) -> Iterator[type[Table]]:
    if typing.get_origin(annotation) is None:
        if isinstance(annotation, type) and issubclass(annotation, Table):
            yield annotation
    else:
        for inner in typing.get_args(annotation):
            yield from _tables_in(inner)
