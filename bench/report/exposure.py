"""Requested against achieved exposure."""

from collections.abc import Iterator

import pandas as pd

from kelvinbench.procedures.plan import Plan
from kelvinbench.report.blocks import NOT_RECORDED, Section, Words, counted, listing, number, span
from kelvinbench.report.subject import Subject

Row = tuple[str, str, str]


def exposure(subject: Subject) -> Section:
    run, rows = subject.run, []
    names = ("environment", "inspections", "conditions", "cycles", "pulses", "readings")
    tables = {name: run.table(name) for name in names}
    for cell in subject.cells:
        own = {name: table[table.cell == cell] for name, table in tables.items()}
        plan = subject.plan.for_cell(cell)
        found = [
            row for part in (_soaks, _shocks, _overloads, _readings) for row in part(plan, own)
        ]
        rows += [[subject.cell_name(cell) * (not n), *row] for n, row in enumerate(found)]
    blocks = listing(["Cell", "Quantity", "Requested", "Achieved"], rows)
    if subject.plan.soaks and not subject.facts["imported"]:
        note = "Ranges are of the time that counted. Ramps, inspections, faults and gaps do not."
        if subject.plan.loaded_steps:
            note += " The supply's figures are for the whole board, with its wiring."
        blocks.append(Words(note, "small"))
    return Section("Exposure, requested and achieved", blocks)


def _band(low: float, high: float, unit: str = "°C") -> str:
    return f"{number(low)} to {number(high)} {unit}"


def _soaks(plan: Plan, own: dict[str, pd.DataFrame]) -> Iterator[Row]:
    if not plan.soaks:
        return
    log, asked = own["environment"], own["conditions"].query("kind == 'soak'")
    clocks = pd.concat(
        own[n][["stress_hours", "powered_hours"]] for n in ("environment", "inspections")
    )
    hours, powered = (round(clocks[column].max(), 2) for column in clocks)
    yield "Stress time", f"{number(sum(s.hours for s in plan.soaks))} h", f"{number(hours) or 0} h"
    if loaded := [soak for soak in plan.soaks if soak.load_percent]:
        wanted = 0.0
        for soak in loaded:
            periods, rest = divmod(soak.hours * 60, soak.on_minutes + soak.off_minutes)
            wanted += (periods * soak.on_minutes + min(rest, soak.on_minutes)) / 60
        achieved = f"{number(powered)} h" if len(log) or powered > 0 else NOT_RECORDED
        yield "Time under load", f"{number(round(wanted, 2))} h", achieved
    start = 0.0
    for index, soak in enumerate(plan.soaks):
        end = start + soak.hours
        when = f", {number(start)} to {number(end)} h" * (len(plan.soaks) > 1)
        good = log[(log.status == "ok") & (log.stress_hours > start) & (log.stress_hours <= end)]
        celsius = good.temperature_c.fillna(good.chamber_c)
        mean = f", mean {number(celsius.mean(), '.1f')} °C" if celsius.count() else ""
        yield f"Temperature{when}", _band(*soak.band), span(celsius, ".1f", "°C") + mean
        if humidity := soak.humidity_percent:
            half = soak.humidity_band_percent
            band = _band(humidity - half, humidity + half, "% RH")
            yield f"Humidity{when}", band, span(good.humidity_percent, ".1f", "% RH")
        if soak.load_percent:
            load = f"{soak.load_percent:g} % of rated power"
            if len(asked) and (given := asked.iloc[min(index, len(asked) - 1)]).part_voltage_v > 0:
                load += f": {given.part_voltage_v:.4g} V a part"
                if abs(100 * given.power_fraction - soak.load_percent) > 0.05:
                    load += f", which is {100 * given.power_fraction:.3g} %"
            yield f"Load{when}", load, _supplied(good[good.powered_hours.diff() > 0])
        start = end
    normal = r"ok|ramping|settling|waiting|cycling|(?:cold|hot)_(?:transfer|recovery|dwell)"
    for status, bad in log[~log.status.str.fullmatch(normal).astype(bool)].groupby("status"):
        seen = span(bad.temperature_c.fillna(bad.chamber_c), ".1f", "°C")
        looks = f"{counted(len(bad), 'log row')}, temperature {seen}"
        yield f"Not counted: {str(status).replace('_', ' ')}", "none", looks


def _supplied(on: pd.DataFrame) -> str:
    # A row at the moment of switching off has powered time behind it, and no voltage.
    on = on[on.voltage_v > 0.1 * on.voltage_v.max()]
    if on.empty:
        return NOT_RECORDED
    return f"supply {span(on.voltage_v, '.4g', 'V')}, {span(on.current_a, '.3g', 'A')}"


def _shocks(plan: Plan, own: dict[str, pd.DataFrame]) -> Iterator[Row]:
    if not plan.shocks:
        return
    cycles, start = own["cycles"], 0
    done = max([0, *cycles.cycles, *own["inspections"].cycles])
    missed = int((~cycles.counted).sum())
    also = f", and {missed:,} not counted" if missed else ""
    yield "Cycles", f"{sum(shock.cycles for shock in plan.shocks):,}", f"{done:,}{also}"
    for shock in plan.shocks:
        good = cycles[cycles.counted & cycles.cycles.between(start + 1, start + shock.cycles)]
        when = f", cycles {start + 1} to {start + shock.cycles}" * (len(plan.shocks) > 1)
        yield f"Cold extreme{when}", _band(*shock.bands[0]), span(good.lowest_c, ".1f", "°C")
        yield f"Hot extreme{when}", _band(*shock.bands[1]), span(good.highest_c, ".1f", "°C")
        for stage, asked in (
            ("dwell", f"at least {shock.dwell_minutes:g}"),
            ("transfer", f"at most {shock.max_transfer_minutes:g}"),
            ("recovery", f"at most {shock.max_recovery_minutes:g}"),
        ):
            minutes = pd.concat([good[f"cold_{stage}_s"], good[f"hot_{stage}_s"]]) / 60
            yield f"{stage.capitalize()}{when}", f"{asked} min", span(minutes, ".1f", "min")
        start += shock.cycles


def _overloads(plan: Plan, own: dict[str, pd.DataFrame]) -> Iterator[Row]:
    asked = own["conditions"].query("kind == 'overload'").set_index("step").part_voltage_v
    pulses = own["pulses"].query("status != 'started'")
    for place, step in enumerate(plan.steps, 1):
        if step.kind != "overload":
            continue
        volts = f"{step.voltage_factor:g} × rated voltage"
        if place in asked:
            volts = f"{asked[place]:.4g} V a part"
        given = pulses[pulses.step.str.match(rf"{place}(\D|$)").astype(bool)]
        achieved = NOT_RECORDED
        if len(given):
            proved = {"ok": "proved", "given": "not proved"}.get(given.status.iloc[-1], "faulty")
            volts_given = span(given.voltage_v, ".4g", "V")
            achieved = f"supply {volts_given} for {span(given.seconds, '.2f', 's')}, {proved}"
        yield "Overload", f"{volts} for {step.seconds:g} s", achieved


def _readings(plan: Plan, own: dict[str, pd.DataFrame]) -> Iterator[Row]:
    good = own["readings"].query("status == 'ok'")
    for sweep in plan.sweeps:
        for celsius, band in dict(zip(sweep.temperatures_c, sweep.bands, strict=True)).items():
            seen = span(good.temperature_c[good.setpoint_c == celsius], ".1f", "°C")
            yield f"Sweep point {number(celsius)} °C", _band(*band), seen
    seen = span(good.temperature_c[good.setpoint_c.isna()], ".1f", "°C")
    yield "Temperature at readings", _band(*plan.reading.band), seen
