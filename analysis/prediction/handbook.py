"""MIL-HDBK-217F Notice 2: parts stress, and parts count, which is the same at default stresses."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import NamedTuple

from kelvinbench.analysis.prediction.catalogue import (
    Part,
    choose,
    constants,
    find_environment,
    find_quality,
    parts,
)
from kelvinbench.analysis.prediction.worksheet import Refused, Worksheet
from kelvinbench.data.files.table import key

BOOK = constants("handbook")
_CODES = list(BOOK["environments"])
_BOLTZMANN = 8.617e-5  # with 273 for 0 °C, as the handbook's tables were computed
_COUNT_KEEPS = {"environment", "quality", "pi_q", "screening_points", "years", "pair", "junctions"}
_COUNT_KEEPS |= {"gates", "transistors", "bits"}
_TEMPERATURES = ("temperature", "case_temperature", "junction_temperature")
Factors = dict[str, float]


class Setting(NamedTuple):
    part: Part
    environment: str
    counting: bool

    @property
    def ambient_c(self) -> float:
        return float(BOOK["ambient_c"][_CODES.index(self.environment)])


def check_temperature(sheet: Worksheet, part: Part, celsius: float) -> float:
    hottest = sheet.given.get("max_temperature", BOOK["families"][part.family]["hottest_c"])
    if celsius > hottest:
        if sheet.has("max_temperature"):
            raise Refused(f"reaches {celsius:.4g} °C, above its rated {hottest:g} °C. Correct it.")
        raise Refused(
            f"reaches {celsius:.4g} °C, above the {hottest:g} °C allowed without a rating. "
            "Correct it, or give its max_temperature."
        )
    if celsius < BOOK["coldest_c"]:
        raise Refused(
            f"is at {celsius:.4g} °C, and the models are not used below {BOOK['coldest_c']} °C. "
            "Correct it, or give a rate under 'fit'."
        )
    return celsius


def check_ratings(sheet: Worksheet, part: Part) -> None:
    """No model holds for an overstressed part, even one that takes no account of that stress."""
    scratch = Worksheet(dict(sheet.given))
    scratch.stress(None, 0)
    scratch.given.pop("stress", None)  # it may be of power or of voltage
    scratch.voltage_stress(0)
    if part.family == "resistor" or scratch.has("power"):
        scratch.power_stress()
    for name in _TEMPERATURES:
        if name in sheet.given:
            check_temperature(sheet, part, sheet.given[name])


def _pi_t(sheet: Worksheet, part: Part, celsius: float, ea: float | None = None) -> float:
    check_temperature(sheet, part, celsius)
    kelvin = part.constants.get("b") or (part.constants["ea"] if ea is None else ea) / _BOLTZMANN
    return math.exp(-kelvin * (1 / (celsius + 273) - 1 / 298))


def _ambient(sheet: Worksheet, at: Setting) -> float:
    if sheet.has("case_temperature") and not sheet.has("temperature"):
        return float(sheet.take("temperature", sheet.take("case_temperature")))
    return float(sheet.take("temperature", at.ambient_c))


def _junction(sheet: Worksheet, at: Setting) -> float:
    if sheet.has("junction_temperature"):
        return float(sheet.take("junction_temperature"))
    if sheet.has("case_temperature"):
        case = sheet.take("case_temperature")
    else:
        case = sheet.take("case_temperature", _ambient(sheet, at) + BOOK["case_rise_c"])
    if not sheet.has("power"):
        return float(sheet.take("junction_temperature", case + BOOK["junction_rise_c"]))
    if not sheet.has("theta_jc"):
        raise Refused("has a power but no way to its heat. Give theta_jc or junction_temperature.")
    rise = sheet.take("theta_jc") * sheet.take("power")
    return sheet.derived("junction_temperature", case + rise)


def _step(name: str, value: float, find: Callable[..., int] = bisect_left) -> float:
    steps = BOOK["steps"][name]
    return float(steps["values"][find(steps["bounds"], value)])


def _resistor(sheet: Worksheet, at: Setting) -> Factors:
    row = at.part.constants
    stress, watts = sheet.power_stress(), sheet.dissipation()
    if watts is None and sheet.has("rated_power"):
        watts = sheet.derived("power", stress * sheet.take("rated_power"))
    elif watts is None:
        watts = sheet.take("power", row.get("watts", 0.5))
    if watts == 0 or stress == 0:
        raise Refused(
            "dissipates nothing, and the handbook has no model for an unpowered resistor. "
            "Give its power, use the method count or fides, or give a rate under 'fit'."
        )
    if row["form"] and not 0.1 <= round(stress, 9) <= 0.9:
        sheet.notes.append("πS is from the handbook's equation; its table prints 0.1 to 0.9.")
    ambient = None if sheet.has("case_temperature") else _ambient(sheet, at)
    return {
        "pi_T": _pi_t(sheet, at.part, sheet.take("case_temperature", ambient)),
        "pi_P": watts**0.39,
        "pi_S": (1, 0.71 * math.exp(1.1 * stress), 0.54 * math.exp(2.04 * stress))[row["form"]],
    }


def _capacitor(sheet: Worksheet, at: Setting) -> Factors:
    row = at.part.constants
    series = (
        _step("series_ohm_per_volt", sheet.take("ohms_per_volt", 0.8)) if "series" in row else 1
    )
    return {
        "pi_T": _pi_t(sheet, at.part, _ambient(sheet, at)),
        "pi_C": sheet.take("capacitance", row["uf"]) ** row["n"],
        "pi_V": (sheet.voltage_stress(0.4) / row["s0"]) ** row["m"] + 1,
        "pi_SR": series,
    }


def _diode(sheet: Worksheet, at: Setting) -> Factors:
    factors = {"junctions": sheet.take("junctions")} if "stack" in at.part.constants else {}
    stress = sheet.voltage_stress(0.7) if "reverse" in at.part.constants else 1
    return factors | {
        "pi_T": _pi_t(sheet, at.part, _junction(sheet, at)),
        "pi_S": 0.054 if round(stress, 9) <= 0.3 else stress**2.43,
        "pi_C": 1 if sheet.take("bonded", "yes") == "yes" else 2,
    }


def _check_frequency(sheet: Worksheet, most_mhz: float) -> None:
    if sheet.given.get("frequency", 0) > most_mhz:
        raise Refused(f"works above the model's {most_mhz} MHz. Give a rate under 'fit'.")


def _pi_a(sheet: Worksheet, default: str) -> float:
    application = choose("application", sheet.take("application", default), BOOK["pi_a"])
    return float(BOOK["pi_a"][application])


def _bipolar(sheet: Worksheet, at: Setting) -> Factors:
    row = at.part.constants
    _check_frequency(sheet, 200)
    rated = sheet.take("rated_power", row["watts"])
    return {
        "pi_T": _pi_t(sheet, at.part, _junction(sheet, at)),
        "pi_A": _pi_a(sheet, row["application"]),
        "pi_R": 0.43 if rated <= 0.1 else rated**0.37,
        "pi_S": 0.045 * math.exp(3.1 * sheet.voltage_stress(row["stress"])),
    }


def _fet(sheet: Worksheet, at: Setting) -> Factors:
    _check_frequency(sheet, 400)
    needs_rating = "power" in at.part.constants or sheet.has("rated_power")
    rated = sheet.take("rated_power") if needs_rating else 0
    pi_a = _step("power_fet", rated, bisect_right) if rated >= 2 else _pi_a(sheet, "switching")
    return {"pi_T": _pi_t(sheet, at.part, _junction(sheet, at)), "pi_A": pi_a}


def _optoelectronic(sheet: Worksheet, at: Setting) -> Factors:
    return {"pi_T": _pi_t(sheet, at.part, _junction(sheet, at))}


def _winding_rise(sheet: Worksheet, at: Setting) -> float:
    if sheet.has("rise") or not (sheet.has("power") or sheet.has("input_power", "weight_lb")):
        return float(sheet.take("rise", 0))
    if at.environment == "SF":
        raise Refused("is in space, where its heating may not be estimated. Give its 'rise'.")
    if sheet.has("power", "case_area_in2"):
        if not 3 <= sheet.take("case_area_in2") <= 150:
            raise Refused("has a case area outside the estimate's 3 to 150 in². Give its 'rise'.")
        return sheet.derived("rise", 125 * sheet.take("power") / sheet.take("case_area_in2"))
    if not sheet.has("weight_lb"):
        raise Refused("has a loss but no way to its heat. Give rise, case_area_in2 or weight_lb.")
    heat = 11.5 * sheet.take("power") if sheet.has("power") else 2.1 * sheet.take("input_power")
    return sheet.derived("rise", heat / sheet.take("weight_lb") ** 0.6766)


def _inductive(sheet: Worksheet, at: Setting) -> Factors:
    for column, bound, unit in (("voltage", "most_volts", "V"), ("rated_power", "most_watts", "W")):
        if sheet.given.get(column, 0) >= (most := at.part.constants.get(bound, math.inf)):
            raise Refused(f"is past its type's {most} {unit}. List it as a power transformer.")
    hot_spot = sheet.derived("hot_spot", _ambient(sheet, at) + 1.1 * _winding_rise(sheet, at))
    return {"pi_T": _pi_t(sheet, at.part, hot_spot)}


def _connector(sheet: Worksheet, at: Setting) -> Factors:
    coaxial = "coaxial" in at.part.constants
    if sheet.has("current") and not sheet.has("rise") and not coaxial:
        gauge = choose("gauge", f"{sheet.take('gauge'):g}", BOOK["contact_heating"])
        rise = sheet.derived("rise", BOOK["contact_heating"][gauge] * sheet.take("current") ** 1.85)
    else:
        rise = sheet.take("rise", 5 if coaxial and not at.counting else 0)
    return {
        "pi_T": _pi_t(sheet, at.part, _ambient(sheet, at) + rise),
        "pi_K": _step("matings", sheet.take("matings", 0)),
        "pairs": 1 if sheet.take("pair", "yes") == "yes" else 0.5,
    }


def _crystal(sheet: Worksheet, at: Setting) -> Factors:
    return {"pi_f": sheet.take("frequency", 50) ** 0.23}


def _package(sheet: Worksheet) -> dict[str, float]:
    text = sheet.take("package", "hermetic")
    for package in BOOK["packages"].values():
        if re.search(package["words"], key(text)):
            return dict(package)
    return dict(BOOK["packages"][choose("package", text, BOOK["packages"])])


def _pi_l(years: float) -> float:
    if years <= 0.1:
        return 2
    return 1 if years >= 2 else 0.01 * math.exp(5.35 - 0.35 * years)


def _microcircuit(sheet: Worksheet, at: Setting) -> Factors:
    row, ea = at.part.constants, None
    size = sheet.take(row["size"])
    band = bisect_left(row["bounds"], size)
    if band == len(row["bounds"]):
        raise Refused(
            f"has {size:,.0f} {row['size']}, and the handbook's model stops at "
            f"{row['bounds'][-1]:,}. Give the maker's rate under 'fit'."
        )
    if sheet.has("technology") and row["size"] != "transistors":
        energies = BOOK["technologies"]
        ea = energies[choose("technology", sheet.take("technology"), energies)]
    pins = sheet.take("pins", row["pins"][band] if "pins" in row else None)
    package, years = _package(sheet), sheet.take("years", 2)
    return {
        "C1": row["c1"][band],
        "pi_T": 0.1 * _pi_t(sheet, at.part, _junction(sheet, at), ea),
        "C2": package["a"] * pins ** package["b"],
        "pi_L": _pi_l(years),
    }


_MODELS: dict[str, Callable[[Worksheet, Setting], Factors]] = {
    "resistor": _resistor,
    "capacitor": _capacitor,
    "diode": _diode,
    "bipolar": _bipolar,
    "fet": _fet,
    "optoelectronic": _optoelectronic,
    "transformer": _inductive,
    "coil": _inductive,
    "connector": _connector,
    "crystal": _crystal,
    "microcircuit": _microcircuit,
}


def _pi_q(sheet: Worksheet, at: Setting) -> float:
    family = BOOK["families"][at.part.family]
    table = family.get("count_quality" if at.counting else "quality", family["quality"])
    sheet.qualities = BOOK["quality"][table]["levels"]
    if sheet.has("pi_q"):
        return float(sheet.take("pi_q"))
    if sheet.has("screening_points") and at.part.family == "microcircuit":
        return float(2 + 87 / sheet.take("screening_points"))
    level = find_quality(table, sheet.take("quality", "commercial"))
    if sheet.has("quality"):
        sheet.inputs["quality"] = level
    return float(sheet.qualities[level])


def handbook_fit(sheet: Worksheet, part: Part, counting: bool) -> float:
    """One part's rate in FIT, with the working left on the sheet. Raises Refused."""
    if counting:
        _check_frequency(sheet, {"bipolar": 200, "fet": 400}.get(part.family, math.inf))
        part = parts()[part.constants.get("count_as", part.name)]
        # There are no default pin counts for a PLA.
        keeps = _COUNT_KEEPS if "pins" in part.constants else _COUNT_KEEPS | {"pins"}
        sheet.given = {name: value for name, value in sheet.given.items() if name in keeps}
    at = Setting(part, find_environment(sheet.take("environment", "GB")), counting)
    factors = {"lambda_b": part.constants["base"]} if "base" in part.constants else {}
    factors |= _MODELS[part.family](sheet, at)
    row = BOOK["pi_e"][BOOK["families"][part.family]["pi_e"]]
    factors["pi_E"] = row[_CODES.index(at.environment)]
    after = {"pi_Q": _pi_q(sheet, at)}
    if part.family == "microcircuit":
        after["pi_L"] = factors.pop("pi_L")
        generic = factors["C1"] * factors["pi_T"] + factors["C2"] * factors["pi_E"]
    else:
        generic = math.prod(factors.values())
    sheet.factors = ({"lambda_g": generic} if counting else factors) | after
    return float(1000 * generic * math.prod(after.values()))
