"""Run the notebooks that have not been run before, and the model solution with each student's numbers."""

from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from qlib.homework.files import say
from qlib.homework.grading.state import State, fingerprint
from qlib.homework.releasing import rehearsal
from qlib.homework.releasing.source import Source
from qlib.homework.running import kernel, plan
from qlib.homework.running.kernel import Kernel, Limits
from qlib.homework.running.run import Result, run


def sheet_faults(
    source: Source, ids: set[str], term: str, state: State, limits: Limits
) -> dict[str, dict[str, str]]:
    """For each id, the parts on which the model solution itself would lose its marks."""
    found: dict[str, dict[str, str]] = {}
    with rehearsal.stage(source, limits) as stage:
        for student_id in sorted(ids):
            steps = plan.model(source, student_id, term).steps
            if (key := fingerprint(steps, source.data)) in state.sound:
                continue
            if faults := rehearsal.faults(steps, stage):
                if not found:  # is it these numbers, or does the sheet fail here whatever they are?
                    others = (
                        rehearsal.faults(plan.model(source, f"s{i}", term).steps, stage) for i in range(8)
                    )
                    rehearsal.refuse(source, list(faults.values()) if all(others) else [])
                found[student_id] = faults
            else:
                state.sound[key] = True
    return found


def results(
    source: Source, plans: list[tuple[str, plan.Plan]], state: State, limits: Limits, jobs: int
) -> list[Result]:
    """The result of each file's plan, in order."""
    keys = [fingerprint(each.steps, source.data) for _, each in plans]
    known = {key: result for key in keys if (result := state.result(key, limits))}
    if known:
        say(f"Already run, and unchanged since: {sum(key in known for key in keys)}.")
    waiting = {key: pair for key, pair in zip(keys, plans, strict=True) if key not in known}
    if waiting and (caveat := kernel.caveat()):
        say(caveat)
    with ThreadPoolExecutor(jobs) as pool:
        try:
            futures = {
                pool.submit(run, each.steps, lambda: Kernel(limits, source.data), limits.total): key
                for key, (_, each) in waiting.items()
            }
            while futures:
                # Windows delivers Ctrl-C only between waits for a lock, so no wait may be long.
                for future in wait(futures, timeout=0.2, return_when=FIRST_COMPLETED).done:
                    key = futures.pop(future)
                    known[key] = future.result()
                    state.record(key, limits, known[key])
                    say(f"[{len(waiting) - len(futures)}/{len(waiting)}] {waiting[key][0]}")
        except BaseException:
            limits.cancel.set()
            pool.shutdown(cancel_futures=True)
            raise
    return [known[key] for key in keys]
