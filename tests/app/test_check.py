"""`bestexpert check` on programs in C and JavaScript, on Python code, and on programs that misbehave."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, needs

PORTS = ROOT / "examples" / "ports"
PCS = "check", "--algorithm", "pcs"
SPARSEMAX = "check", "--argmin", f"{PORTS / 'problems.py'}:sparsemax"


def built(*changes):
    """The C example with these pieces of its text replaced, compiled in the present folder."""
    needs("cc")
    source = (PORTS / "pcs.c").read_text()
    for old, new in changes:
        assert old in source
        source = source.replace(old, new)
    Path("port.c").write_text(source)
    subprocess.run(["cc", "-O1", "-o", "port", "port.c"], check=True)
    return "./port"


def shell(script):
    return "--", "sh", "-c", script


def test_the_c_example_passes_and_the_output_says_what_was_left_out(cli):
    status, out, _ = cli(*PCS, "--draws", 20, "--", built())
    assert status == 0 and out.startswith("Pass") and "20 passed as float64" in out
    assert "left out: strided" in out and "digits show" not in out


@pytest.mark.slow
def test_the_examples_pass_at_the_defaults(cli):
    needs("node")
    assert cli(*PCS, "--", built())[0] == cli(*PCS, "--jobs", 2, "--", "node", PORTS / "pcs.js")[0] == 0
    assert (
        cli(*SPARSEMAX, "--domains", "v=-1e3,1e3", "--draws", 60, "--jobs", 2, "--", "node", PORTS / "sparsemax.js")[0]
        == 0
    )


FAULTS = {
    "a fixed buffer": (
        [("malloc(K * sizeof *w)", "calloc(K, sizeof *w)"), ("project(w, K,", "project(w, K < 1024 ? K : 1024,")],
        1100,
    ),
    "a skipped tail": ([("w[i] *= 1 - eta", "if (K < 8 || i < K / 8 * 8) w[i] *= 1 - eta")], 12),
    "a 32-bit overflow": ([("((double)horizon * K)", "(double)(unsigned)(horizon * K)")], 4),
    "too few passes": ([("for (;;)", "for (int pass = 0; pass < 3; pass++)")], 130),
}


@pytest.mark.parametrize("fault", [pytest.param(name, marks=pytest.mark.slow) for name in FAULTS])
def test_a_planted_fault_is_caught_shrunk_and_saved_as_text(fault, cli):
    changes, most_experts = FAULTS[fault]
    status, out, _ = cli(*PCS, "--json", "--", built(*changes))
    T, K = map(int, Path(out["input_file"]).read_text().split()[:2])
    assert (status, out["verdict"]) == (1, "fail") and T <= 40 and most_experts >= K
    assert "is the first that is wrong" in out["details"]
    expected = np.loadtxt(out["expected_file"])

    def printed():
        return np.loadtxt(subprocess.run(out["commands"][0], shell=True, capture_output=True).stdout.splitlines())

    assert not np.allclose(printed(), expected, rtol=1e-13, atol=0)
    built()
    assert np.allclose(printed(), expected, rtol=1e-9, atol=0)
    assert shlex.split(out["commands"][1]) == ["gdb", "-ex", f"run < {out['input_file']}", "./port"]


@pytest.mark.parametrize(("fmt", "status", "words"), [("%g", 0, "prints 6 digits"), ("%f", 3, "prints 6 decimals")])
def test_few_digits_are_no_fail(fmt, status, words, cli):
    found, out, _ = cli(*PCS, "--draws", 20, "--", built(("%.17g", fmt)))
    first, _, second, *_ = out.splitlines()
    assert found == status and words in second and "%.17g" in second
    assert status or "as far as its digits show" in first


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("echo oh dear >&2; exit 7", "exit status was 7, and its standard error ends: oh dear"),
        ("kill -SEGV $$", "signal 11"),
        ("echo 0.5", "printed 1 numbers, where"),
        ("echo weights: 1", "printed 'weights:' as word 1"),
        ("yes 0.5", "bytes of output"),
    ],
)
@pytest.mark.parametrize("command", [PCS, SPARSEMAX])
def test_a_program_that_gives_no_answer_fails(command, script, words, cli):
    status, out, _ = cli(*command, *shell(script))
    assert status == 1 and words in out and "To see it fail" in out


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except FileNotFoundError:
        return False


def none_is_left():
    for _ in range(50):  # a killed process takes a moment to go
        if not any(map(is_running, Path("pids").read_text().split())):
            return True
        time.sleep(0.1)
    return False


HANGING = "sleep 100 & echo $! $$ >> pids; wait"


def test_a_hang_fails_and_leaves_no_process(cli):
    status, out, _ = cli(*PCS, "--timeout", 0.1, *shell(HANGING))
    assert status == 1 and "time limit of 0.1 s" in out and none_is_left()


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_no_child_outlives_the_command(number, jobs, cli):
    # It hangs only on the search's long inputs, which the processes of --jobs run.
    script = f"cat > in.$$; if [ $(wc -l < in.$$) -gt 200 ]; then {HANGING}; fi; {built()} < in.$$"
    command = subprocess.Popen([sys.executable, "-m", "bestexpert", *PCS, "--jobs", jobs, *shell(script)])
    while not Path("pids").exists() and command.poll() is None:
        time.sleep(0.1)
    children = Path(f"/proc/{command.pid}/task/{command.pid}/children")
    workers = children.read_text() if children.exists() else ""
    os.kill(command.pid, number)
    assert command.wait(15) in (128 + number, -number)
    Path("pids").write_text(Path("pids").read_text() + workers)
    assert none_is_left()


def test_arguments_reach_the_program_as_given(cli):
    cli(*PCS, "--", "sh", "-c", 'printf "%s|" "$@" > given', "sh", "a b", "--", "$HOME;*", "--help")
    assert Path("given").read_text() == "a b|--|$HOME;*|--help|"


@pytest.mark.slow
def test_a_wrong_closed_form_in_javascript_is_saved_and_replayed(cli):
    needs("node")
    Path("wrong.js").write_text((PORTS / "sparsemax.js").read_text().replace("Float64Array.from(v)", "[...v]"))
    status, out, _ = cli(*SPARSEMAX, "--json", "--", "node", "wrong.js")  # an array's own sort is alphabetical
    name, count, *values = Path(out["input_file"]).read_text().split()
    assert status == 1 and (name, int(count)) == ("v", len(values)) and len(values) <= 3
    assert np.loadtxt(out["expected_file"]).sum() == pytest.approx(1)
    assert cli(*SPARSEMAX, "--inputs", out["saved"], "--", "node", "wrong.js")[0] == 1
    assert cli(*SPARSEMAX, "--inputs", out["saved"], "--", "node", PORTS / "sparsemax.js")[0] == 0


def test_python_code(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine_to_check.py").write_text("from bestexpert.fast import PCS as Right, ClippedOMD as Wrong")
    status, out, _ = cli(*PCS, "mine_to_check:Right", "--draws", 5, "--json")
    assert (status, out["coverage"]["draws"], out["left_out"]) == (0, 5, [])
    assert cli(*PCS, "mine_to_check.py:Wrong", "--json")[1]["bugs"] == ["exp-for-prod"]
    status, out, _ = cli(*SPARSEMAX, "closed_forms:sparsemax", "--draws", 5, "--domain", "v=0..3", "--json")
    assert (status, out["coverage"]["passed"]) == (0, 5) and json.dumps(out)


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ((*PCS, "--", "./missing"), "cannot be started"),
        ((*SPARSEMAX, "--", "./missing"), "cannot be started"),
        (PCS, "give either"),
        ((*PCS, "./port"), "goes after --"),
        ((*PCS, "no_such_module:X"), "cannot be imported"),
        ((*PCS, "json:nothing"), "nothing named"),
        ((*PCS, "json:__doc__"), "is not a class"),
        ((*PCS, "--sizes", 3, "--", "true"), "only to --argmin"),
        ((*PCS, "--timeout", 0, "--", "true"), "positive"),
        ((*SPARSEMAX, "--domains", "v", "--", "true"), "NAME=DOMAIN"),
        ((*SPARSEMAX, "--domains", "v=round", "--", "true"), "domains['v']"),
        ((*SPARSEMAX, "--inputs", "missing.json", "--", "true"), "cannot be read"),
    ],
)
def test_bad_usage(args, words, cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    status, _, err = cli(*args)
    assert status == 2 and words in err
