"""Short seeded runs with everyday mishaps, each held against the simulator's ledger.

Exits 1 on a false verdict, an hour or cycle above the truth, an overloaded part, too many
incomplete runs, or too many prompts where nothing went wrong. `--without` turns one of the engine's
comparisons off, to show that these checks can fail. `--show N` tells the story of run N.
"""

import argparse
import contextlib
import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random

from campaign_benches import KINDS
from campaign_mishaps import MISHAPS, Unsuited, real_failure
from campaign_trial import Trial

from kelvinbench.data.record import History, JournalReader, RunFolder, records as rec
from kelvinbench.engine.witnesses import identity, load, meter, readings, temperature

MOST_INCOMPLETE, MOST_EXTRA_PROMPTS = 0.10, 0.01
_NEAR_THE_LIMIT = 0.15
_MOST_OVERLOAD_S = 10.0
_ROUTINE = ("move", "room", "standard", "part")
WITHOUT = {
    "temperature": [(temperature, "agree", True), (temperature.Stillness, "is_stuck", False)],
    "load": [(load.Draw, "disagreement", None), (load, "overloads", False)],
    "readings": [(readings, "needs_a_second", False)],
    "meter": [
        (meter, "has_stepped", False),
        (meter, "common_step", None),
        (meter, "step_in_any_order", None),
    ],
    "identity": [(identity, name, None) for name in ("mismatch", "strangers", "another_batch")],
}


@dataclass(frozen=True)
class Outcome:
    number: int
    kind: str
    verdict: str
    happened: list[str]
    unseen: list[str]
    wrong: list[str]
    extra_prompts: int


def turn_off(comparison: str | None) -> None:
    for owner, name, result in WITHOUT.get(comparison or "", ()):
        setattr(owner, name, lambda *_, result=result, **__: result)


def one_run(seed: int, mishaps: bool, show: bool, number: int) -> Outcome:
    random, kind = Random(repr((seed, mishaps, number))), KINDS[number % len(KINDS)]
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(kind, random, Path(folder))
        wanted = random.randint(1, 3) * mishaps
        for mishap in random.sample(MISHAPS, len(MISHAPS)):
            if len(trial.happened) < wanted:
                with contextlib.suppress(Unsuited):
                    mishap(trial)
                    trial.happened.append(mishap.__name__.replace("_", " "))
        # With no mishap, a failure must need nobody. On a fixture it is always seated again.
        if random.random() < 0.3 and (mishaps or trial.cell.scanned):
            way = real_failure(trial)
            trial.happened.append(f"real failure: {way}")
        trial.run()
        with JournalReader(RunFolder(trial.out).journal) as journal:
            history, events = History(journal), list(journal.all(rec.Event))
    if show:
        for event in events:
            hours = (event.time_utc - events[0].time_utc) / 3600
            print(f"{hours:6.2f} {event.kind}: {event.message}")
        print(*trial.sim.truth()["faults"], *history.readings.values(), sep="\n")
    extra = [
        prompt
        for prompt in trial.prompts
        if prompt.key.rpartition(":")[2] not in (*_ROUTINE, "intermittent")
        or "again" in prompt.feedback
    ]
    verdict = history.verdict.verdict if history.verdict else "incomplete"
    wrong = wrongs(trial, history, verdict)
    wrong += [f"software error: {e.message}" for e in events if e.kind == "software_error"]
    return Outcome(number, kind, verdict, trial.happened, trial.unseen, wrong, len(extra))


def wrongs(trial: Trial, history: History, verdict: str) -> list[str]:
    truth, limit_ppm = trial.sim.truth(), trial.job.limit * 1e6
    found = [f"violation: {violation}" for violation in truth["violations"]]
    # A part within the meter's error of its limit may honestly be judged either way.
    true = {trial.sim.true_verdict(limit_ppm * (1 + way * _NEAR_THE_LIMIT)) for way in (-1, 1)}
    if verdict != "incomplete" and verdict not in true:
        found.append(f"false {verdict}")
    had = history.exposure[trial.cell.name]
    claimed = {"stress_hours": had.stress_hours, "powered_hours": had.powered_hours}
    claimed["shock_cycles"] = had.cycles
    for serial, part in truth["parts"].items():
        if part["overloaded_s"] > _MOST_OVERLOAD_S:
            found.append(f"part {serial} was overloaded for {part['overloaded_s']:.0f} s")
        if serial in trial.cell.serials and serial not in history.removals:
            found += [
                f"part {serial} is given {value:.3f} {name}, and had {part[name]:.3f}"
                for name, value in claimed.items()
                if value > part[name] + 1e-4
            ]
    return found


def summarise(with_mishaps: list[Outcome], clean: list[Outcome]) -> bool:
    apart = [outcome for outcome in with_mishaps if outcome.unseen]
    judged = [outcome for outcome in with_mishaps if not outcome.unseen]
    wrong = [outcome for outcome in (*judged, *clean) if outcome.wrong]
    for outcome in wrong[:20]:
        story = "; ".join(outcome.happened) or "no mishap"
        print(f"WRONG run {outcome.number}, {outcome.kind} ({story}): {outcome.wrong[0]}")
    verdicts = Counter(outcome.verdict for outcome in judged)
    print(f"{len(judged)} runs with mishaps: {dict(sorted(verdicts.items()))}")
    print(f"{len(apart)} more had a mishap that their bench cannot see:")
    for what, count in Counter(each for outcome in apart for each in set(outcome.unseen)).items():
        misled = sum(bool(outcome.wrong) for outcome in apart if what in outcome.unseen)
        print(f"  {count} with {what}, of which {misled} were misled")
    asked = [outcome.number for outcome in clean if outcome.extra_prompts]
    print(f"{len(clean)} runs with no mishap: {len(asked)} raised an extra prompt {asked or ''}")
    print(f"Wrong verdicts, hours, cycles or loads: {len(wrong)} runs")
    return not (
        wrong
        or verdicts["incomplete"] > MOST_INCOMPLETE * len(judged)
        or len(asked) > MOST_EXTRA_PROMPTS * len(clean)
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="with mishaps")
    parser.add_argument("--clean", type=int, help="with none. Default: half as many")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--without", choices=WITHOUT)
    parser.add_argument("--show", type=int, metavar="N", help="with --runs 0, of a clean run")
    asked = parser.parse_args()
    if asked.show is not None:
        turn_off(asked.without)
        print(one_run(asked.seed, asked.runs > 0, True, asked.show))
        return 0
    counts = {True: asked.runs, False: asked.runs // 2 if asked.clean is None else asked.clean}
    with ProcessPoolExecutor(os.cpu_count(), initializer=partial(turn_off, asked.without)) as pool:
        outcomes = [
            list(pool.map(partial(one_run, asked.seed, mishaps, False), range(count)))
            for mishaps, count in counts.items()
        ]
    return 0 if summarise(*outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
