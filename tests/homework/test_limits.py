"""What a student's code can do to a real process. The limits are small, to spare the machine."""

import signal
import subprocess
import sys
import threading
from contextlib import closing

import psutil
import pytest

from qlib.homework.cli import main
from qlib.homework.running import kernel as kernels
from qlib.homework.running import worker
from qlib.homework.running.interpreter import Step
from qlib.homework.running.kernel import Kernel, Limits, Stopped
from qlib.homework.running.run import run

MISBEHAVIOUR = {
    "loop": ("while True: pass", "ran for over 3 s"),
    "flood": ("while True: print('x' * 1000)", "ran for over 3 s"),
    "loop-in-test": ("def square(y):\n    while True: pass", "answer 2 ran for over 3 s"),
    "exit": ("exit()", "called exit()"),
    "crash": ("import os; os.abort()", "crashed"),
    "memory": ("hoard = [b'x' * 10**7 for _ in range(70)]", "over 400 MB"),
    "import": ("import my_own_helpers", "my_own_helpers, which is not installed"),
    "input": ("input('Your name?')", "EOFError"),
    "fibs": ("print('{}'); import os; os.write(1, b'{}\\n' * 9); square = ...", "ok"),
}


def test_misbehaviour_costs_one_problem_and_never_stops_the_batch(course):
    for name, (code, _) in MISBEHAVIOUR.items():
        changes = {"answer-1": "twice = 2 * x; two = 2", "answer-2": code, "answer-3a": "half = z / two"}
        course.hand_in(name, course.notebook(name, changes))
    rows = course.grade("--timeout", 3, "--memory", 400, "--jobs", 3)
    for name, (_, status) in MISBEHAVIOUR.items():
        assert rows[name]["score"] == "5" and status in rows[name]["status"], rows[name]
    assert not [
        child for child in psutil.Process().children() if "qlib.homework.running.worker" in child.cmdline()
    ]


def test_code_runs_as_in_a_notebook_but_apart_from_the_grader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COURSE_TOKEN", "secret")
    cells = [
        "%matplotlib inline\n%pip --no-such-option\n!exit 1",
        "import matplotlib.pyplot as plt; plt.plot([1]); plt.show()",
        "%%time\ndisplay(1)\ny = 3",
        "import os; assert y == 3 and 'COURSE_TOKEN' not in os.environ; open('litter', 'w').close()",
        "assert 'PLAN' + 'TED' not in str(In)",
    ]
    with closing(Kernel(Limits(timeout=120), {})) as kernel:
        assert kernel.run(Step("test", 1, "'PLANTED'")) == {}
        assert [kernel.run(Step("student", 1, cell)) for cell in cells] == [{}] * 5
        assert "ZeroDivisionError" in kernel.run(Step("student", 1, "%%time\n1 / 0"))["error"]
    assert list(tmp_path.iterdir()) == []


def test_memory_is_watched_across_child_processes():
    """This is the only limit on memory that macOS and Windows have."""
    child = "import time; hoard = b'x' * 150 * 2**20; time.sleep(60)"
    start = f"subprocess.Popen([sys.executable, '-c', {child!r}])"
    code = f"import subprocess, sys\nfor child in [{start} for _ in range(3)]: child.wait()"
    with closing(Kernel(Limits(timeout=50, memory=400), {})) as kernel:
        with pytest.raises(Stopped, match="400 MB"):
            kernel.run(Step("student", 1, code))
        family = kernel._family()
    psutil.wait_procs(family, timeout=2)
    assert not [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def test_a_notebook_that_keeps_crashing_is_given_up():
    class Crashing:
        def run(self, step):
            raise Stopped("crashed Python")

        def close(self):
            pass

    assert "had to be stopped" in run([Step("student", 1, "")] * 500, Crashing).refusal
    assert run([Step("student", 1, "")], Crashing, seconds=-1).refusal == "too slow"


def test_too_little_memory_for_python_itself_is_explained(course, capsys):
    assert main(["key", str(course.sheet), "ann", "--term", "", "--memory", "20"]) == 1
    assert "raise --timeout or --memory" in capsys.readouterr().err


def test_weaker_limits_are_announced():
    assert kernels.caveat("linux") == ""
    assert "memory" in kernels.caveat("darwin") and "files" in kernels.caveat("win32")


def test_only_windows_does_without_the_resource_module(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setitem(sys.modules, "resource", None)
    worker._set_limits(2**30)
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(ImportError):
        worker._set_limits(2**30)


def test_ctrl_c_stops_a_batch_in_the_middle_of_a_cell(course):
    course.hand_in("a.ipynb", course.notebook("ann"))
    course.hand_in("b.ipynb", course.notebook("bob", {"answer-1": "import time; time.sleep(600)"}))
    command = [sys.executable, "-m", "qlib.homework", *course.arguments("--timeout", 600, "--jobs", 2)]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as grader:
        next(line for line in grader.stdout if line.startswith("[1/2]"))
        workers = psutil.Process(grader.pid).children()
        grader.send_signal(signal.SIGINT)
        assert grader.wait(timeout=120) == 130
    assert workers and not any(worker.is_running() for worker in workers)


@pytest.mark.usefixtures("no_processes")
def test_a_batch_never_waits_long_on_a_lock_where_windows_would_not_hear_ctrl_c(course, monkeypatch):
    waits, wait = [], threading.Event.wait

    def record(event, timeout=None):
        if (
            threading.current_thread() is threading.main_thread()
            and "futures" in sys._getframe(1).f_code.co_filename
        ):
            waits.append(timeout)
        return wait(event, timeout)

    monkeypatch.setattr(threading.Event, "wait", record)
    course.hand_in("a.ipynb", course.notebook("ann", {"answer-1": "import time; time.sleep(0.5)"}))
    course.grade()
    assert waits and all(timeout is not None and timeout < 1 for timeout in waits)
    assert kernels._apart("win32") == {"creationflags": 0x200}  # CREATE_NEW_PROCESS_GROUP
