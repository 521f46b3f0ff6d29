"""Systems: published check values, closed forms, brute force and refusals."""

import itertools
import json
import math
import random
from importlib.resources import files

import numpy as np
import pytest
from scipy.linalg import expm

from kelvinbench.analysis.systems import analyze_system, plot_system
from kelvinbench.analysis.systems.expression import parse
from kelvinbench.analysis.systems.markov import Chain
from kelvinbench.analysis.systems.simulation import summarise
from kelvinbench.data.errors import InputError

EXAMPLES = files("kelvinbench.examples")
AB = "parts = { A = { fit = 1000 }, B = { fit = 2000 } }\n"


@pytest.fixture
def solve(tmp_path):
    def solved(text, fits=None, **options):
        if fits:
            text += "\n[parts]\n" + "\n".join(f"{x} = {{ fit = {fit} }}" for x, fit in fits.items())
        path = tmp_path / "system.toml"
        path.write_text(text, encoding="utf-8")
        result = analyze_system(path, **{"trials": 0} | options)
        json.dumps(result.to_json(), allow_nan=False)
        return result

    return solved


def close(value, rel=1e-7):
    return pytest.approx(value, rel=rel, abs=0)


def test_availability_and_downtime(solve):
    result = solve('works = "A"\nparts.A = { mttf_hours = 199999, mttr_hours = 1 }').availability
    assert result.availability == close(199999 / 200000, 1e-12)
    assert result.unavailability == close(5e-6)
    assert round(result.downtime_minutes_a_year, 1) == 2.6
    assert (result.mean_up_hours, result.mean_down_hours) == (close(199999), close(1))


def test_one_of_two_with_one_repair_crew():
    result = analyze_system(str(EXAMPLES / "system-markov.toml"), trials=200)
    assert result.availability.unavailability == close(1.996004e-6, 3e-7)
    assert result.mttf_hours == close(5_015_000, 1e-12)
    assert result.monte_carlo.agrees


def test_protected_link(solve):
    text = (EXAMPLES / "system-network.toml").read_text(encoding="utf-8")
    base = solve(text)
    working, spare = (km * 620e-9 * 24 for km in (200, 300))
    assert base.first_order_unavailability == close(working * spare)
    for old, new, gain in (("= 570", "= 114", 14.29), ("= 24", "= 5", 23.04)):
        better = solve(text.replace(old, new))
        assert round(base.first_order_unavailability / better.first_order_unavailability, 2) == gain
        exact = base.availability.unavailability / better.availability.unavailability
        assert round(exact) == round(gain)


def test_a_span_on_both_paths_is_one_span(solve):
    text = (EXAMPLES / "system-network.toml").read_text(encoding="utf-8")
    result = solve(text.replace('["AD",', '["AB", "AD",'))
    assert result.cut_sets[0].elements == ("AB",)
    assert result.first_order_unavailability is None


@pytest.mark.parametrize(
    ("need", "ends", "outer", "middle", "million_hours"),
    [
        ("A & (D | F)", 2, 250, 250, 2.94),
        ("A & (D | F)", 2, 500, 500, 1.49),
        ("A & (D | F)", 1, 500, 500, 0.99),
        ("A & D & F", 2, 500, 50, 1.30),
        ("A & D & F", 2, 500, 250, 0.91),
        ("A & D & F", 2, 500, 500, 0.72),
        ("A & D & F", 1, 500, 500, 0.40),
    ],
)
def test_bridge_sensor(solve, need, ends, outer, middle, million_hours):
    fibre = ["s1", *(f"g{n}" for n in range(1, 8)), "s2"]
    ways = {kind: [] for kind in "ADF"}
    for place, kind in enumerate("ADDAFFA", 1):
        ways[kind] += ["&".join(way) for way in (fibre[: place + 1], fibre[place:])[:ends]]
    fits = dict(zip(fibre, [10, outer, outer, *[middle] * 3, outer, outer, 10], strict=True))
    if ends == 1:
        del fits["s2"]
    blocks = "\n".join(f'blocks.{kind} = "{"|".join(each)}"' for kind, each in ways.items())
    result = solve(f'works = "{need}"\n{blocks}', fits)
    assert round(result.mttf_hours / 1e6, 2) == million_hours


def random_expression(chance, depth):
    """Its text, and a function of the true names that was never near the parser."""
    if depth == 0 or chance.random() < 0.15:
        name = chance.choice("ABCDEFG")
        return name, lambda true: name in true
    members = dict(random_expression(chance, depth - 1) for _ in range(chance.randint(2, 4)))
    least, form = chance.randint(1, len(members)), chance.choice("&|k")
    if form == "k" and depth > 1:  # (A) and A would be one name twice
        members = {f"({text} | Z)": lambda t, f=f: f(t) or "Z" in t for text, f in members.items()}
    least = {"&": len(members), "|": 1, "k": least}[form]
    text = f"atleast({least}, {', '.join(members)})" if form == "k" else f"({form.join(members)})"
    return text, lambda true: sum(member(true) for member in members.values()) >= least


@pytest.mark.parametrize("seed", range(60))
def test_random_expressions_against_brute_force(solve, seed):
    chance = random.Random(seed)
    text, holds = random_expression(chance, chance.randint(1, 3))
    fits = {name: chance.uniform(1e3, 1e5) for name in "ABCDEFGZ" if name in text}
    names, key = frozenset(fits), ("works", "fails")[seed % 2]
    result = solve(f'{key} = "{text}"\nmttr_hours = 100', fits, trials=2000, seed=seed)

    sizes = range(len(names) + 1)
    subsets = [frozenset(s) for size in sizes for s in itertools.combinations(fits, size)]
    down = {s for s in subsets if (holds(s) if key == "fails" else not holds(names - s))}

    def chance_of(states, q):
        return sum(math.prod(q[x] if x in s else 1 - q[x] for x in names) for s in states)

    q = {name: -math.expm1(-fit * 8760e-9) for name, fit in fits.items()}
    assert result.unreliability == close(chance_of(down, q))
    for element in result.elements:
        failed, sound = (chance_of(down, q | {element.name: x}) for x in (1, 0))
        assert element.birnbaum == pytest.approx(failed - sound, abs=1e-12)
        assert element.risk_achievement_worth == close(failed / chance_of(down, q))
        assert element.criticality == pytest.approx(1 - sound / chance_of(down, q), abs=1e-9)
    minimal = {s for s in down if not any(s - {x} in down for x in s)}
    assert sorted(cut.elements for cut in result.cut_sets) == sorted(
        tuple(sorted(s)) for s in minimal
    )
    left = dict.fromkeys(down, 0)
    for s in reversed(subsets):
        if s not in down:
            onward = sum(fits[x] * left[s | {x}] for x in names - s)
            left[s] = (1e9 + onward) / sum(fits[x] for x in names - s)
    assert result.mttf_hours == close(left[frozenset()])
    u = {name: 100 / (100 + 1e9 / fit) for name, fit in fits.items()}
    assert result.availability.unavailability == close(chance_of(down, u))
    outages = sum(
        chance_of([s], u) * fits[x] * 8760e-9
        for s in set(subsets) - down
        for x in names
        if s | {x} in down
    )
    assert result.availability.outages_a_year == close(outages)
    assert result.monte_carlo.agrees


def test_and_binds_tighter_than_or(solve):
    result = solve('fails = "A | B & C"', dict.fromkeys("ABC", 1))
    assert [cut.elements for cut in result.cut_sets] == [("A",), ("B", "C")]


def test_any_text_is_parsed_or_refused():
    chance, outcomes = random.Random(1), set()
    tokens = [*"AB&|(),12 ²'\n", "atleast(", "__import__", "\0"]
    for _ in range(3000):
        try:
            outcomes.add(parse("".join(chance.choices(tokens, k=chance.randint(0, 7))), {"A", "B"}))
        except InputError as error:
            outcomes.add(str(error).partition(",")[0])
    assert {x for x in outcomes if isinstance(x, str)} == {"works"}
    assert parse("A", {"A"}) in outcomes


@pytest.mark.parametrize(
    ("life", "mean"),
    [
        ("weibull = { scale_hours = 1e5, shape = 0.3 }", 1e5 * math.gamma(1 + 1 / 0.3)),
        ("weibull = { scale_hours = 1e5, shape = 100 }", 1e5 * math.gamma(1.01)),
        ("weibull = { scale_hours = 1e5, shape = 2 }, count = 4", 5e4 * math.gamma(1.5)),
        ("lognormal = { median_hours = 1e5, sigma = 5 }", 1e5 * math.exp(12.5)),
        ("lognormal = { median_hours = 1e5, sigma = 0.01 }", 1e5 * math.exp(5e-5)),
        ("fit = 1e-9", 1e18),
        ("fit = 1e15", 1e-6),
    ],
)
def test_the_mean_of_each_life(solve, life, mean):
    assert solve(f'works = "A"\nparts.A = {{ {life} }}').mttf_hours == close(mean)


def test_a_tree_that_may_never_fail_has_no_mttf(solve):
    result = solve(
        'fails = "A & B"\nparts = { A = { probability = 0.1 }, B = { probability = 0.2 } }',
        trials=1000,
    )
    assert (result.mttf_hours, result.unreliability) == (None, close(0.02))
    assert result.monte_carlo.agrees


@pytest.mark.parametrize(
    ("keys", "mttf"),
    [
        ("", 1e6 + 5e5),
        (", switch = 0.9", 1e6 + 0.9 * 5e5),
        (", dormancy = 0.25", 1e6 + 5e5 / 1.5),
        (", dormancy = 0.25, switch = 0.5", 1e6 + 0.5 * 5e5 / 1.5),
        (", dormancy = 1", 1e6 + 5e5 - 1e6 / 3),
    ],
)
def test_standby_at_constant_rates(solve, keys, mttf):
    result = solve(f'works = "G"\n{AB}standby.G = {{ units = ["A", "B"]{keys} }}', trials=20_000)
    assert (result.method, result.mttf_hours) == ("exact", close(mttf))
    assert result.monte_carlo.agrees


def test_two_of_three_in_cold_standby_and_a_tiny_chance(solve):
    text = 'works = "G"\nmission_hours = 1\nstandby.G = { units = ["A", "B", "C"], needed = 2 }'
    result = solve(text, dict.fromkeys("ABC", 1), trials=5000)
    assert (result.mttf_hours, result.unreliability) == (close(1e9), close(2e-18))
    assert result.monte_carlo.agrees


def test_hot_standby_with_repair_is_a_parallel_pair(solve):
    pair = solve(f'works = "A | B"\nmttr_hours = 9\n{AB}').availability
    group = f'works = "G"\nmttr_hours = 9\n{AB}standby.G = {{ units = ["A", "B"], dormancy = 1 }}'
    assert vars(solve(group).availability) == close(vars(pair))
    unsure = solve(group.replace("dormancy = 1", "switch = 0.9"))
    assert unsure.availability is None
    assert "No availability" in unsure.notes[0]


AGEING = "parts.A.weibull = { scale_hours = 1e4, shape = 2 }\n"
AGEING += "parts.B.lognormal = { median_hours = 2e4, sigma = 0.5 }\n"


def test_standby_of_ageing_units(solve):
    text = f'works = "G"\n{AGEING}standby.G.units = ["A", "B"]\n'
    cold, warm = solve(text), solve(text + "standby.G.dormancy = 0.3", trials=20_000)
    assert cold.method == "numerical"
    assert cold.mttf_hours == close(1e4 * math.gamma(1.5) + 2e4 * math.exp(0.125), 1e-4)
    assert warm.mttf_hours < 0.95 * cold.mttf_hours
    assert warm.monte_carlo.agrees
    text += "standby.G.dormancy = 0.3\nstandby.G.switch = 0.9"
    with pytest.raises(InputError, match=r"standby\.G: .* --simulate-only"):
        solve(text)
    assert solve(text, simulate_only=True, trials=20_000).mttf_hours < 0.97 * warm.mttf_hours


@pytest.mark.parametrize(
    ("life", "mean", "longer"),
    [
        ("weibull = { scale_hours = 1e4, shape = 0.5 }", 2e4, ("0.5", "0.3")),
        ("lognormal = { median_hours = 1e4, sigma = 1 }", 1e4 * math.exp(0.5), ("1 }", "3 }")),
    ],
)
def test_a_tail_too_long_for_the_grid_is_refused(solve, life, mean, longer):
    text = f'works = "G"\nparts.A.{life}\nparts.B.{life}\nstandby.G.units = ["A", "B"]'
    assert solve(text).mttf_hours == close(2 * mean, 1e-3)
    with pytest.raises(InputError, match="only be simulated"):
        solve(text.replace(*longer))


@pytest.mark.parametrize("seed", range(10))
def test_random_chains_against_linear_algebra(seed):
    chance = np.random.default_rng(seed)
    rates = chance.random((5, 5)) * (1 - np.eye(5))
    chain, generator = Chain(rates, np.arange(5) >= 3), rates - np.diag(rates.sum(axis=1))
    assert chain.shares(np.array([2.7]))[0] == close(expm(generator * 2.7)[0])
    assert chain.chances(np.array([2.7])).works[0] == close(expm(generator[:3, :3] * 2.7)[0].sum())
    assert chain.long_run == close(expm(generator * 1e3)[0])
    mttf = np.linalg.solve(-generator[:3, :3], np.ones(3))[0]
    assert chain.mean_to_failure() == close(mttf)
    assert chain.simulate(chance, 20_000).mean() == close(mttf, 0.03)


def markov(*moves, down="c"):
    rows = ", ".join(f'{{ from = "{a}", to = "{b}", per_hour = {r} }}' for a, b, r in moves)
    return f'markov = {{ start = "a", down = ["{down}"], transitions = [{rows}] }}'


def test_a_stiff_chain_keeps_its_digits(solve):
    moves = ("a", "b", 2e-12), ("b", "c", 1e-12), ("b", "a", 10), ("c", "b", 10)
    result = solve(markov(*moves), trials=100)
    assert result.mttf_hours == close(10 / 2e-24)
    assert result.availability.unavailability == close(2e-26)
    assert result.monte_carlo is None


def test_a_chain_with_a_safe_end_has_no_mttf(solve):
    result = solve(markov(("a", "b", 3), ("a", "c", 1)), trials=100)
    assert (result.mttf_hours, result.unreliability) == (None, close(0.25))


def test_the_monte_carlo_is_seeded_and_can_disagree(solve):
    runs = [solve(f'works = "A|B"\n{AB}', trials=500, seed=s).monte_carlo for s in (1, 1, 2)]
    assert runs[0] == runs[1]
    assert runs[0].mttf_hours != runs[2].mttf_hours
    ends = np.random.default_rng(0).exponential(1, 20_000)
    right = 1 - math.exp(-1)
    verdicts = [
        summarise(ends, 0, 1, *exact).agrees for exact in ((1, right), (1.1, right), (1, 0.6))
    ]
    assert verdicts == [True, False, False]


def test_fmeca_is_ranked_by_criticality(solve):
    result = solve(
        f'works = "A | B"\nmission_hours = 1000\n{AB}fmeca = [\n'
        '{ part = "A", mode = "open", severity = 1, share = 0.75 },\n'
        '{ part = "A", mode = "short", severity = 2, share = 0.25, effect_probability = 1 }]'
    )
    assert [(mode.mode, mode.criticality) for mode in result.fmeca] == [
        ("short", close(0.25e-3)),
        ("open", close(0.75e-3 * -math.expm1(-2e-3))),
    ]


def test_too_many_cut_sets_leave_the_small_ones_and_every_other_figure(solve):
    strings = "|".join(f"a{n}&b{n}" for n in range(60))
    fits = {f"{x}{n}": 1e5 for x in "ab" for n in range(60)} | dict.fromkeys("PQR", 1)
    result = solve(f'works = "P & (Q | R) & ({strings})"', fits)
    assert [cut.elements for cut in result.cut_sets] == [("P",), ("Q", "R")]
    assert 2 <= result.cut_sets_only_up_to < 60
    assert "too many to list" in result.notes[0]
    assert result.mttf_hours == close(sum(5000 / n for n in range(1, 61)), 1e-4)


def test_a_tangle_is_refused_but_can_be_simulated(solve):
    text = 'works = "' + "&".join(f"(e{n}|e{(n * 37 + 11) % 200})" for n in range(200)) + '"'
    fits = {f"e{n}": 100 for n in range(200)}
    with pytest.raises(InputError, match=r"too tangled.*--simulate-only"):
        solve(text, fits)
    assert solve(text, fits, simulate_only=True, trials=100).method == "simulated"


def test_an_unlucky_order_of_terms_is_no_tangle(solve):
    any_a, pairs = ("|".join(form.format(n) for n in range(24)) for form in ("a{0}", "a{0}&b{0}"))
    fits = {f"{x}{n}": 500 for x in "ab" for n in range(24)}
    result = solve(f'works = "({any_a}) & ({pairs})"', fits)
    assert result.mttf_hours == close(sum(1e6 / n for n in range(1, 25)))


MODE = '{ part = "A", mode = "open", severity = 1 }'
REFUSALS = [
    (AB, "works: is missing"),
    (f'works = ""\n{AB}', "character 1: expected a name, but found the end"),
    (f'works = "(A | B"\n{AB}', "character 7: expected a closing bracket"),
    (f'works = "A and B"\n{AB}', "expected & or |, but found 'and'"),
    (f'works = "a | B"\n{AB}', "Did you mean 'A'"),
    (f"works = \"__import__('os')\"\n{AB}", "'__import__' is not defined"),
    (f'works = "atleast(3, A, B)"\n{AB}', "asks for 3 of 2"),
    (f'works = "atleast(2, A, A, B)"\n{AB}', "counts one name twice"),
    (f'works = "A"\n{AB}', "never uses B"),
    (f'works = "A|B"\nblocks.x = "A"\n{AB}', "never reaches x"),
    (f'works = "x"\nblocks.x = "A|x"\n{AB}', "blocks.x, character 3: 'x' is defined in terms"),
    (f'works = "A|B"\nfails = "A"\n{AB}', "fails: cannot go with works"),
    (f'works = "A|B"\nblocks.A = "B"\n{AB}', "blocks.A: is also in parts"),
    (f'works = "{"(" * 51}A{")" * 51}|B"\n{AB}', "nested over 50"),
    ('works = "x0"\n' + "".join(f'blocks.x{n} = "x{n + 1}"\n' for n in range(900)), "nested over"),
    (f'works = "{"A|" * 5000}B"\n{AB}', "over 5,000 names"),
    (f'works = "{"A|" * 50_000}B"\n{AB}', "over 100,000 characters"),
    ('works = "A"\n' + "".join(f"parts.p{n}.fit = 1\n" for n in range(1001)), "at most 1,000"),
    ('works = "A"\nparts.A.fit = -1', "parts.A.fit: must be at least"),
    ('works = "A"\nparts.A = { fit = 1, mttf_hours = 1 }', "cannot go with fit"),
    ('works = "A"\nparts.A = { fit = 1, module = "x" }', "goes with prediction"),
    ('works = "A"\nparts.A.run = "absent"', "parts.A: "),
    ('works = "A"\nparts.A = { run = "x", failures = "drift" }', "no constant rate"),
    ('works = "A|B"\nparts = { A = { fit = 1, mttr_hours = 1 }, B.fit = 1 }', "missing for B"),
    (f'works = "G & A"\n{AB}standby.G.units = ["A", "B"]', "'A' is used twice"),
    (f'works = "G"\n{AB}standby.G = {{ units = ["A", "B"], needed = 2 }}', "leaves no spare"),
    (f'works = "A|B"\n{AB}fmeca = [{MODE}, {MODE}]', "fmeca[2].share: the modes of A add up to 2"),
    (markov(("a", "c", 1), ("x", "a", 1)), "never reach 'x'"),
    (markov(("a", "b", 1)), "markov.down: 'c' is not defined"),
    (markov(("a", "b", 1), down="a"), "is a down state"),
    (markov(*(("a", f"s{n}", 1) for n in range(100))), "over 100 states"),
]


@pytest.mark.parametrize(("text", "problem"), REFUSALS, ids=[problem for _, problem in REFUSALS])
def test_bad_files_are_refused(solve, text, problem):
    with pytest.raises(InputError, match=r"system\.toml: ") as refusal:
        solve(text)
    assert problem in str(refusal.value)


def test_the_deepest_nesting_allowed_works(solve):
    assert solve(f'works = "{"(" * 50}A{")" * 50}"', {"A": 1}).mttf_hours == close(1e9)


def test_the_plot_holds_the_curve_and_the_ranking(solve):
    curve, bars = plot_system(solve(f'works = "A & B"\n{AB}')).axes
    hours, works = curve.lines[0].get_data()
    assert works == close(np.exp(-3e-6 * np.array(hours)))
    assert [label.get_text() for label in bars.get_yticklabels()] == ["B", "A"]
