"""Puts the sections together as one page of HTML."""

import datetime
import hashlib
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from kelvinbench.data.errors import InputError
from kelvinbench.report import campaign, evidence, front, outlook, results
from kelvinbench.report.blocks import Grid, Section, Words
from kelvinbench.report.details import Details
from kelvinbench.report.exposure import exposure
from kelvinbench.report.figures import figures
from kelvinbench.report.subject import Subject


def render(runs: Sequence[Path], details: Details) -> str:
    subjects = [Subject(path) for path in runs]
    seen: dict[str, Path] = {}
    for path, subject in zip(runs, subjects, strict=True):
        if (run_id := subject.facts["run_id"]) in seen:
            raise InputError(f"{path}: is the same run as {seen[run_id]}. Give each run once.")
        seen[run_id] = path
    several, version = len(subjects) > 1, metadata.version("kelvinbench")
    marks = _marks(subjects)
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["css"] = _css_string
    templates.tests |= {
        "words": lambda x: isinstance(x, Words),
        "grid": lambda x: isinstance(x, Grid),
    }
    return templates.get_template("report.html").render(
        identifier=details.id or _identifier(subjects, details, version),
        details=details,
        marks=marks,
        runs=[_run(one, several) for one in subjects],
        summary=[campaign.overview(subjects), *campaign.tables(subjects)] if several else [],
        written=f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
        version=version,
    )


def _run(subject: Subject, essentials: bool) -> dict[str, Any]:
    departures = front.departures(subject)
    first = front.fitting_the_page(departures)
    rest = [Words(line) for line in departures[len(first) :]]
    sections = [
        Section("Further departures and gaps", rest) if rest else None,
        exposure(subject),
        results.summary(subject),
        None if essentials else results.part_table(subject),
        results.failures(subject),
        results.set_aside(subject),
        evidence.manual_checks(subject),
        evidence.instruments(subject),
        evidence.check_standards(subject),
        evidence.witnesses(subject),
        evidence.log(subject),
        results.decision_rule(subject),
        outlook.projection(subject),
        figures(subject, essentials),
        evidence.record(subject),
    ]
    return {
        "subject": subject,
        "lot": front.lot_facts(subject),
        "test": front.run_facts(subject),
        "failed": front.failed_parts(subject),
        "conditions": front.conditions(subject),
        "departures": first,
        "more_departures": len(rest),
        "sections": [section for section in sections if section],
    }


def _marks(subjects: Sequence[Subject]) -> dict[str, str]:
    if len(subjects) == 1:
        return subjects[0].marks
    marks = {}
    for mark in dict.fromkeys(mark for one in subjects for mark in one.marks):
        which = [str(n) for n, one in enumerate(subjects, 1) if mark in one.marks]
        name = mark if len(which) == len(subjects) else f"{mark} (IN PART)"
        marks[name] = f"This applies to run{'s' * (len(which) > 1)} {', '.join(which)}."
    return marks


def _identifier(subjects: Sequence[Subject], details: Details, version: str) -> str:
    """The same for the same content, and new if a record, its marks or the details change."""
    records = [(one.facts["journal_hash"], list(one.marks)) for one in subjects]
    content = repr((records, details.model_dump_json(), version))
    digits = hashlib.sha256(content.encode()).hexdigest().upper()
    return f"KB-{digits[:4]}-{digits[4:8]}-{digits[8:12]}"


def _css_string(text: str) -> Markup:
    """HTML's escaping means nothing in a style sheet, which has its own."""
    escaped = "".join(c if c.isalnum() or c == "-" else f"\\{ord(c):06x} " for c in text)
    return Markup(f'"{escaped}"')
