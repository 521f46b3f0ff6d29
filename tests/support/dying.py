"""Stops a run's journal dead, as a kill does, without the cost of a process."""

from kelvinbench.data.record import Journal


def die_before(monkeypatch, doomed):
    """From the first write that `doomed` picks, nothing reaches the journal, as after a kill."""
    append, dead = Journal.append, []

    def dying(journal, *records):
        if journal.path.suffix == ".sqlite" and (dead or doomed(records)):
            journal.commit()
            dead.append(True)
            raise RuntimeError("dead")
        append(journal, *records)

    monkeypatch.setattr(Journal, "append", dying)
