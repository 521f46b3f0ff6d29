"""Checks that a station's meters, chambers, supplies and relays are up to what a cell needs."""

from collections.abc import Iterator

from kelvinbench.job import placing
from kelvinbench.job.job import Finding, Job, about_station
from kelvinbench.job.placing import Cell
from kelvinbench.job.ranging import error_budget_ohm, range_for
from kelvinbench.procedures.load import Load
from kelvinbench.procedures.steps import LoadedStep


def capacity_findings(job: Job, cell: Cell) -> Iterator[Finding]:
    yield from _meters(job, cell)
    yield from _chambers(job, cell)
    for step in cell.plan.loaded_steps:
        yield from _load(job, cell, step)


def ohms(value: float) -> str:
    for scale, prefix in ((1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m")):
        if abs(value) >= scale:
            return f"{value / scale:.4g} {prefix}Ω"
    return f"{value * 1e6:.4g} µΩ"


def _meters(job: Job, cell: Cell) -> Iterator[Finding]:
    nominal, tolerance = job.lot.resistance_ohm, job.lot.tolerance_percent
    budget = error_budget_ohm(nominal, tolerance)
    for name in placing.meters_of(job.station, cell):
        key, driver = f"instruments.{name}", job.station.instruments[name].driver
        used = range_for(job.ratings.ohmmeter(name), nominal, tolerance)
        if used is None:
            problem = f"the {driver} has no range for {ohms(nominal)}. Use another meter."
            yield about_station(job, "refusal", key, problem)
            continue
        error = used.error_ohm(nominal)
        reads = f"the {driver} reads {ohms(nominal)} on its {ohms(used.full_scale_ohm)} range"
        if error is None:
            problem = f"{reads}, and there is no accuracy figure for it. Check its datasheet."
            yield about_station(job, "warning", key, problem)
        elif error > budget:
            problem = (
                f"{reads}, where its error is up to ±{ohms(error)}. A tenth of the tolerance "
                f"is ±{ohms(budget)}. Use a more accurate meter (for low values, the "
                "keysight-34420a); a scanner can switch for one named as outside_meter."
            )
            yield about_station(job, "objection", key, problem)
        else:
            yield Finding("ok", f"{name}: {reads}, to ±{ohms(error)} (±{ohms(budget)} allowed).")
        if used.test_current_a**2 * nominal > job.lot.rated_power_w / 10:
            problem = "its test current puts over a tenth of rated power into the part."
            yield about_station(job, "warning", key, problem)
    for name in placing.standards_of(job.station, cell):
        value = job.station.check_standards[name].resistance_ohm
        meter = job.ratings.ohmmeter(placing.meters_of(job.station, cell)[0])
        key = f"check_standards.{name}.resistance_ohm"
        if range_for(meter, value) is None:
            yield about_station(job, "refusal", key, "is beyond the meter's ranges. Use another.")
        elif range_for(meter, value, tolerance) != range_for(meter, nominal, tolerance):
            yield about_station(job, "warning", key, "is read on another range than the parts are.")


def _chambers(job: Job, cell: Cell) -> Iterator[Finding]:
    asked = [(cell.oven, band) for band in cell.plan.oven_bands]
    asked += [(cell.shock_chamber, band) for band in cell.plan.shock_bands]
    if cell.board and cell.scanned:
        asked.append((cell.board.chamber, job.plan.reading.band))
    for name, band in asked:
        assert name
        chamber, limits = job.station.chambers[name], job.station.limits
        # A reading past the limits stops the run, so they must take in the whole band.
        for table, allowed, celsius in (
            ("limits", limits, band.low_c),
            ("limits", limits, band.high_c),
            (f"chambers.{name}", chamber, band.middle_c),
        ):
            if not allowed.min_temperature_c <= celsius <= allowed.max_temperature_c:
                key = f"{'max' if celsius > allowed.max_temperature_c else 'min'}_temperature_c"
                problem = (
                    f"is {getattr(allowed, key):g}, and the plan needs {celsius:g} °C. "
                    "Use another chamber or plan."
                )
                yield about_station(job, "refusal", f"{table}.{key}", problem)
        if chamber.controller is None:
            problem = "is missing, so it is set by hand, and no fault can send it to ambient."
            yield about_station(job, "warning", f"chambers.{name}.controller", problem)
        if chamber.program and not chamber.thermocouple:
            problem = f"Chamber {name}'s own counter gives the cycles, and no dwell is proved."
            yield Finding("departure", problem)
        elif not chamber.thermocouple:
            problem = "is missing, so the controller's sensor stands in for one beside the parts."
            yield about_station(job, "warning", f"chambers.{name}.thermocouple", problem)


def _load(job: Job, cell: Cell, step: LoadedStep) -> Iterator[Finding]:
    board, limits, load = cell.board, job.station.limits, job.load(cell, step)
    assert board
    assert board.supply
    rating = job.ratings.supply(board.supply.instrument).outputs[board.supply.number]
    supply_key = f"boards.{cell.board_name}.supply"
    volts, amps = load.supply_v, load.supply_a
    needs = f"{load.parts} parts in {load.wiring} need {volts:.4g} V and {amps:.4g} A"
    other = "series" if load.wiring == "parallel" else "parallel"
    problems = [
        about_station(job, "refusal", key, f"allows {most:g} {unit}, and {needs}. {remedy}")
        for key, most, wanted, unit, remedy in (
            ("limits.max_voltage_v", limits.max_voltage_v, volts, "V", "Use another bench."),
            ("limits.max_current_a", limits.max_current_a, amps, "A", f"Try {other} wiring."),
            (supply_key, rating.voltage_v, volts, "V", "Use another output or supply."),
            (supply_key, rating.current_a, amps, "A", f"Try {other} wiring."),
        )
        if wanted > most
    ]
    problems += _relays(job, cell, load)
    sharing = [
        b for b in job.station.boards.values() if b.supply and b.supply[0] == board.supply[0]
    ]
    if len(sharing) > 1 and not rating.switched_alone:
        problem = "switches all its outputs together, so it can feed one board. Add a supply."
        problems.append(about_station(job, "refusal", supply_key, problem))
    driven, error, unit = (
        (load.part_v, rating.voltage_error_v, "V")
        if load.wiring == "parallel"
        else (load.part_a, rating.current_error_a, "A")
    )
    if not problems and error > driven * step.load_tolerance_percent / 100:
        problem = (
            f"reads back only to ±{error:g} {unit}, too coarse to hold {driven:.4g} {unit} within "
            f"±{step.load_tolerance_percent:g} %. Use a smaller supply, or {other} wiring."
        )
        problems.append(about_station(job, "objection", supply_key, problem))
    yield from problems or [Finding("ok", f"Board {cell.board_name}: {needs} from {board.supply}.")]


def _relays(job: Job, cell: Cell, load: Load) -> Iterator[Finding]:
    assert cell.board
    key = f"boards.{cell.board_name}.relays"
    for relay in cell.board.relays[: len(cell.serials)]:
        rating = job.ratings.relays(relay.instrument).relay_rating(relay.number)
        assert rating
        most_a = cell.board.relay_current_a or rating.current_a
        if load.supply_v > rating.voltage_v:
            problem = (
                f"are rated {rating.voltage_v:g} V, and the load needs {load.supply_v:.4g} V. "
                "Give the part's max_voltage_v in the lot file, or use a shorter string."
            )
            yield about_station(job, "refusal", key, problem)
            return
        if load.part_a > most_a:
            problem = (
                f"are rated {most_a:g} A, and each part takes {load.part_a:.4g} A. Let the card "
                "drive heavier relays on the board, and give their rating as relay_current_a."
            )
            yield about_station(job, "refusal", key, problem)
            return
