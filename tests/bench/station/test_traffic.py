from kelvinbench.station.traffic import MOST_BYTES, TrafficLog


def test_the_log_is_capped_and_keeps_the_latest_traffic_in_order(tmp_path):
    with TrafficLog(tmp_path / "traffic.log") as log:
        for number in range(30_000):
            log("dmm", "<", f"{number:0500}\r\n".encode())
    old, new = (tmp_path / name for name in ("traffic.old.log", "traffic.log"))
    assert sorted(tmp_path.iterdir()) == [new, old]
    assert max(old.stat().st_size, new.stat().st_size) <= MOST_BYTES
    lines = (old.read_text() + new.read_text()).splitlines()
    numbers = [int(line.split("'")[1].removesuffix("\\r\\n")) for line in lines]
    assert numbers == list(range(30_000 - len(numbers), 30_000))
    assert len(numbers) > 9_000
