import pytest

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.job import shipped
from kelvinbench.procedures.actions import Inspect, Soak, actions_of
from kelvinbench.procedures.plan import Plan

from support.benches import SHORT_LIFE, SHORT_SCREENING


@pytest.mark.parametrize("name", shipped.plans())
def test_a_shipped_plan_loads_under_its_own_name(name):
    plan = Source(name, shipped.plans()[name]).parse(Plan)
    keys = [action.key for action in actions_of(plan)]
    assert plan.name == name
    assert len(set(keys)) == len(keys)


def test_a_soak_is_split_at_its_inspections():
    actions = actions_of(Source("", SHORT_LIFE.replace("[4]", "[0, 4, 8]")).parse(Plan))
    assert [a.key for a in actions] == ["1", "2:4.0", "2:4.0:inspect", "2:8.0", "3"]
    assert [a.number for a in actions if isinstance(a, Inspect)] == [0, 1, 2]
    assert [a.until_hours for a in actions if isinstance(a, Soak)] == [4, 8]


@pytest.mark.parametrize(
    ("plan", "old", "new", "says"),
    [
        (SHORT_LIFE, "hours = 8", "hour = 8", r"step\[2\].hour: unknown key. Did you mean 'hours'"),
        (SHORT_LIFE, "hours = 8", "hours = 3", r"step\[2\].inspect_at_hours: goes past hours = 3"),
        (SHORT_LIFE, "[4]", "[4, 2]", "must rise"),
        (SHORT_LIFE, "percent = 100", "percent = 1000", "add overload = true"),
        (SHORT_LIFE, '"soak"', '"sook"', r"step\[2\].kind: 'sook' is unknown. Did you mean 'soak'"),
        (SHORT_LIFE, 'kind = "soak"', "", r"step\[2\].kind: is missing"),
        (SHORT_LIFE, "settle_minutes", "settle", "reading.settle: .*'settle_minutes'"),
        (SHORT_LIFE, '[[step]]\nkind = "inspect"\n', "", "has no first reading"),
        (SHORT_LIFE, '"judge"\ntolerance_at = "initial"', '"inspect"', "must end with"),
        (SHORT_SCREENING, "hot_c = 125", "hot_c = -60", r"step\[3\].cold_c: must be below"),
        (SHORT_SCREENING, "hot_c = 125", 'condition = "B"', r"step\[3\].condition: sets"),
    ],
)
def test_a_bad_plan_is_refused(plan, old, new, says):
    with pytest.raises(InputError, match=rf"plan\.toml: .*{says}"):
        Source("plan.toml", plan.replace(old, new)).parse(Plan)
