import datetime

from support.benches import SHORT_SCREENING, Bench

STAFFED = '[staffed_hours]\nstart = "08:00"\nend = "09:00"\ntimezone = "UTC"\n'


def test_steps_for_a_person_wait_for_staffed_hours_at_ambient(tmp_path):
    bench = Bench.of(tmp_path, SHORT_SCREENING, lambda text: text + STAFFED)
    seen = []

    def note(_):
        asked = bench.surroundings.clock.utc() - 601  # the longest that the technician takes
        seen.append((asked, bench.sim.truth()["chambers"]["shock"]["load_c"]))

    bench.answered_by(note).run()
    assert bench.attributes["verdict"] == "accept"
    assert "unstaffed" in bench.event_kinds
    for time_utc, load_c in seen:
        moment = datetime.datetime.fromtimestamp(time_utc, datetime.UTC)
        assert moment.weekday() < 5
        assert datetime.time(7, 49) < moment.time() < datetime.time(9)
        assert 10 < load_c < 41
