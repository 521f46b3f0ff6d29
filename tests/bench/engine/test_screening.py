import re

import pytest

from support.benches import READ_ONLY, SHORT_SCREENING, Bench


def once(**by_title):
    """Answers for the first prompt whose title starts with each key."""
    waiting = {key.replace("_", " "): changes for key, changes in by_title.items()}

    def answer(prompt):
        key = next((key for key in waiting if prompt.title.startswith(key)), None)
        return waiting.pop(key, None)

    return answer


def test_the_shipped_screening_agrees_with_the_ledger(tmp_path):
    bench = Bench.of(tmp_path, "screening", quantity=40)
    bench.when(
        lambda truth: truth["chambers"]["shock"]["shock_cycles"] > 3,
        lambda: bench.sim.fail_part("7", "shift"),
    )
    bench.run().assert_safe()
    cycles = bench.table("cycles")
    assert cycles.counted.sum() == len(cycles) == bench.attributes["cycles"] == 100
    assert bench.sim.truth()["chambers"]["shock"]["shock_cycles"] == 100
    assert (cycles[["cold_dwell_s", "hot_dwell_s"]] >= 1800).all(axis=None)
    assert cycles.hot_transfer_s.between(10, 60).all()
    assert (cycles.hot_recovery_s > 120).all()
    log = bench.table("environment")
    assert log[log.status == "hot_dwell"].temperature_c.between(125, 128).all()
    assert log[log.status == "cold_dwell"].temperature_c.between(-58, -55).all()
    found = bench.attributes
    assert (found["verdict"], found["defective"], found["judged"]) == ("accept", 1, 40)
    checks = bench.table("manual_checks")
    assert checks.name.tolist()[:3] == ["Visual check", "Dimensions", "Prohibited materials"]
    assert checks.serials[0] == checks.serials[3]
    assert set(checks.operator) == {"simulated technician"}
    assert [t for t in bench.table("prompts").title if "oad" in t] == [
        "Load chamber 'shock'",
        "Unload the parts",
    ]


@pytest.mark.parametrize(
    ("condition", "hot_c"), list(zip("ABCDEF", (85, 125, 200, 350, 500, 150), strict=True))
)
def test_each_condition_of_method_107_is_reached(tmp_path, condition, hot_c):
    plan = SHORT_SCREENING.replace("cold_c = -55\nhot_c = 125", f'condition = "{condition}"')
    cycles = Bench.of(tmp_path, plan).run().table("cycles")
    assert cycles.counted.tolist() == [1, 1, 1]
    assert cycles.highest_c.between(hot_c, hot_c + 5).all()
    assert (cycles.lowest_c <= (-55 if condition == "A" else -65)).all()


def test_cycles_that_miss_their_transfer_time_do_not_count(tmp_path):
    plan = SHORT_SCREENING.replace("cycles = 3", "cycles = 3\nmax_transfer_minutes = 0.05")
    bench = Bench.of(tmp_path, plan).run()
    bench.assert_safe()
    assert bench.table("cycles").status.tolist() == ["hot_slow_transfer"] * 3
    found = bench.attributes
    assert (found["state"], found["verdict"], found["cycles"]) == ("interrupted", "incomplete", 0)


def test_a_skipped_part_leaves_the_verdict_incomplete(tmp_path):
    bench = Bench.of(tmp_path, READ_ONLY)
    bench.answered_by(once(Part_4={"choice": "skip", "note": "dropped"})).run()
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("complete", "incomplete")
    skipped = bench.table("readings").set_index("serial").loc["4"]
    assert (skipped.status, skipped.note) == ("skipped", "dropped")
    assert bench.table("parts").disposition.tolist() == ["pass"] * 3 + ["incomplete"] + ["pass"] * 2


def test_a_retest_keeps_the_old_row_with_who_and_why(tmp_path):
    retest = {"choice": "retest", "serials": ["2"], "note": "dirty", "operator": "QA"}
    bench = Bench.of(tmp_path, READ_ONLY).answered_by(once(All_parts=retest)).run()
    rows = bench.table("readings").query("serial == '2'")
    assert rows[["status", "attempt", "note"]].to_numpy().tolist() == [
        ["superseded", 1, ""],
        ["ok", 2, "retest: dirty"],
    ]
    assert bench.table("answers").query("choice == 'retest'").operator.tolist() == ["QA"]


def test_skipping_a_retest_does_not_hide_a_failure(tmp_path):
    script = iter(
        [{"choice": "retest", "serials": ["2"], "note": "x"}, {"choice": "skip", "note": "x"}]
    )
    bench = Bench.of(tmp_path, READ_ONLY)
    bench.sim.fail_part("2", "shift")
    ending = []
    bench.answered_by(
        lambda p: (
            next(script, None)
            if ending or (p.title[:3] == "All" and not ending.append(1))
            else None
        )
    ).run()
    assert bench.attributes["verdict"] == "reject"


def test_scanned_serials_are_read_in_any_order_and_strangers_refused(tmp_path):
    scans = iter(["5", "99", "5"])
    bench = Bench.of(tmp_path, READ_ONLY)
    bench.answered_by(
        lambda p: p.title[:4] == "Part" and (s := next(scans, None)) and {"serials": [s]}
    )
    readings = bench.run().table("readings")
    assert readings.serial.tolist() == list("512346")
    for serial, ohm in zip(readings.serial, readings.resistance_ohm, strict=True):
        assert ohm == pytest.approx(bench.sim.truth()["parts"][serial]["resistance_ohm"], rel=1e-4)
    feedback = " ".join(bench.table("prompts").feedback)
    assert "no part '99'" in feedback
    assert "Part 5 has been read" in feedback


def test_a_badly_seated_part_is_not_a_failure(tmp_path):
    bench = Bench.of(tmp_path, READ_ONLY)
    place, slips = bench.sim.place_in_fixture, ["3"]
    bench.sim.place_in_fixture = lambda name: place(slips.remove(name) if name in slips else name)
    rows = bench.run().table("readings").query("serial == '3'")
    assert rows.status_as_read.tolist() == ["unconfirmed", "ok"]
    assert bench.attributes["verdict"] == "accept"


def test_a_check_standard_that_fails_afterwards_voids_the_readings(tmp_path):
    bench = Bench.of(tmp_path, READ_ONLY)
    place, seen = bench.sim.place_in_fixture, []
    bench.sim.fail_part("6", "shift")

    def wrong_second_time(name):
        seen.append(name)
        place("6" if "standard" in name and len(seen) > 1 else name)

    bench.sim.place_in_fixture = wrong_second_time
    bench.run()
    assert set(bench.table("readings").status) == {"superseded"}
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("interrupted", "incomplete")
    assert "check_standard_failed" in bench.event_kinds
    assert "part_failed" not in bench.event_kinds


def test_the_room_temperature_is_typed_where_there_is_no_thermocouple(tmp_path):
    bench = Bench.of(tmp_path, READ_ONLY, lambda text: re.sub("room_thermocouple.*", "", text))
    typed = iter([220.0, 27.5, 27.5])
    bench.answered_by(lambda prompt: prompt.kind == "number" and {"value": next(typed)})
    readings = bench.run().table("readings")
    assert set(readings.temperature_c) == {27.5}
    assert "the room is at 27.5 °C" in " ".join(bench.table("events").message)


@pytest.mark.parametrize(
    ("extra", "choice", "verdict", "failed"),
    [
        ("", "fail", "accept", 1),
        ('on_fail = "reject-lot"', "fail", "reject", 1),
        ('on_fail = "reject-lot"\ncan_waive = true', "waive", "accept", 0),
        ("", "skip", "incomplete", 0),
    ],
)
def test_manual_checks_reach_the_verdict(tmp_path, extra, choice, verdict, failed):
    plan = READ_ONLY.replace(
        "[[step]]", f'[[step]]\nkind="manual"\nname="Look"\n{extra}\n[[step]]', 1
    )
    answer = {"choice": choice, "serials": ["2"], "note": "=1+1", "operator": "Inspector Ω"}
    bench = Bench.of(tmp_path, plan).answered_by(once(Look=answer)).run()
    assert bench.attributes["verdict"] == verdict
    assert (bench.table("parts").disposition == "fail").sum() == failed
    check = bench.table("manual_checks").iloc[0]
    assert (check.outcome, check.operator, check.note) == (choice, "Inspector Ω", "=1+1")
