"""What all commands share, tried on a command that does next to nothing."""

import errno
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer

import corutv
from corutv._cli import console, report
from corutv._cli.failures import guarded
from corutv._cli.run import Run


def write(folder, names=("a.txt",), text="new", during=None, inputs=(), summary=(), **options):
    with Run(folder, ["a.txt", "b.txt", "parts/[0-9].txt"], inputs, **options) as run:
        for name in names:
            run.path(name).write_text(text)
        if during:
            during(run)
        sections = [report.paragraph(text)]
        run.finish(title="t", headline="Done.", summary=dict(summary), sections=lambda: sections)


def fail(error):
    def during(_):
        raise error

    return during


def stop_in_a_destructor(_):
    class Victim:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    Victim()
    for _ in range(1000):
        time.sleep(0.01)


def stop_in_an_import(_):
    try:
        signal.raise_signal(signal.SIGINT)
    except BaseException:
        raise ImportError("initialization failed") from None


@pytest.fixture
def earlier(tmp_path):
    """A folder with results, and with the user's own files among them."""
    write(tmp_path, ["a.txt", "b.txt", "parts/1.txt", "parts/2.txt"], "old", quiet=True)
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / "parts/mine.txt").write_text("mine")
    return tmp_path


def test_version_and_help(cli):
    assert cli("--version").out == f"corutv {corutv.__version__}\n"
    assert all(name in cli("--help").out for name in ["background", "deshadow", "image", "demo"])
    bare = cli()
    assert "Commands:\n" in bare.out + bare.err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nonsense", "nonsense"),
        ("image", "`corutv image --help`"),
        ("image a.png --rank 2", "--output"),
        ("image a.png -o out --rank two", "--rank"),
        ("image a.png -o out --rnak 2", "--rnak"),
        ("image a.png -o", "-o"),
        ("factor a.csv -o out --method qr", "--method"),
    ],
)
def test_the_parser_objects_in_one_line(cli, line, cause):
    outcome = cli(*line.split())
    assert cause in outcome.refusal
    assert outcome.err.count("\n") == 1


@pytest.mark.parametrize(
    "line",
    ["demo", "rpca a", "factor a --rank 1", "image a --rank 1", "background a", "deshadow a"],
)
def test_an_empty_output_is_refused(cli, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    assert "-o is empty" in cli(*line.split(), "-o", "").refusal
    assert not list(tmp_path.iterdir())


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "corutv", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & {"scipy", "av", "PIL", "matplotlib"}


def test_a_new_folder_appears_only_when_complete(tmp_path, contents):
    folder = tmp_path / "deep" / "out"
    seen = []
    write(folder, during=lambda _: seen.append(folder.parent.exists()))
    assert seen == [False]
    assert set(contents(tmp_path)) == {"deep", "deep/out", "deep/out/a.txt", "deep/out/report.html"}
    assert folder.stat().st_mode == folder.parent.stat().st_mode


def test_unrelated_files_need_no_force(tmp_path, contents):
    (tmp_path / "mine.txt").write_text("mine")
    write(tmp_path, no_report=True)
    assert contents(tmp_path) == {"mine.txt": b"mine", "a.txt": b"new"}


def test_a_clash_is_refused_before_any_work(earlier, contents):
    before = contents(earlier)
    with pytest.raises(ValueError, match=r"a\.txt \(and 4 more\) already exists: add --force"):
        write(earlier, during=fail(AssertionError("work began")))
    assert contents(earlier) == before


def test_the_refusal_tells_what_a_folder_would_lose(earlier):
    with pytest.raises(ValueError, match=r"deletes the files in it .*\(2 in parts/\)"):
        write(earlier)
    write(earlier, force=True)
    with pytest.raises(ValueError, match=r"with -o$"):
        write(earlier)


def test_a_clash_that_arises_during_the_work(tmp_path, contents):
    with pytest.raises(ValueError, match="already exists"):
        write(tmp_path, during=lambda _: (tmp_path / "a.txt").write_text("theirs"))
    assert contents(tmp_path) == {"a.txt": b"theirs"}


def test_force_replaces_all_results_and_nothing_else(earlier, contents):
    write(earlier, ["a.txt", "parts/1.txt"], force=True, no_report=True)
    new = {"a.txt": b"new", "parts": False, "parts/1.txt": b"new"}
    assert contents(earlier) == {**new, "mine.txt": b"mine", "parts/mine.txt": b"mine"}


def test_no_report_spares_a_report_of_the_users_own(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    write(tmp_path, force=True, no_report=True)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_force_never_replaces_the_input(earlier, tmp_path_factory):
    link = tmp_path_factory.mktemp("links") / "input.txt"
    link.symlink_to(earlier / "b.txt")
    for source in (earlier / "b.txt", link):
        with pytest.raises(ValueError, match=r"b\.txt is an input"):
            write(earlier, inputs=[source], force=True)


def test_things_in_the_way(tmp_path):
    (tmp_path / "parts").write_text("mine")
    (tmp_path / "other/a.txt").mkdir(parents=True)
    cases = {
        "parts": "not a folder",
        "parts/x": "not a folder",
        ".": "in the way",
        "other": "a folder,",
    }
    for folder, message in cases.items():
        with pytest.raises(ValueError, match=message):
            write(tmp_path / folder, force=True)


@pytest.mark.parametrize("failing", range(8))
def test_a_failure_while_publishing_is_undone(earlier, contents, monkeypatch, failing):
    before, rename, calls = contents(earlier), Path.rename, iter(range(99))

    def unreliable(source, target):
        if next(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", unreliable)
    with pytest.raises(OSError, match="No space"):
        write(earlier, ["a.txt", "parts/3.txt"], force=True)
    assert contents(earlier) == before


def test_ctrl_c_while_publishing_lets_it_finish(earlier, monkeypatch):
    rename = Path.rename

    def interrupted(source, target):
        signal.raise_signal(signal.SIGINT)
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    guarded(write)(folder=earlier, force=True)
    assert (earlier / "a.txt").read_text() == "new"
    assert not (earlier / "b.txt").exists()


@pytest.mark.parametrize(
    ("during", "status", "message"),
    [
        (fail(ValueError("two\nlines")), 2, "error: two lines"),
        (fail(FileNotFoundError(2, "No such file", "x.csv")), 2, "error: x.csv: No such file"),
        (fail(OSError(errno.ENOSPC, "No space")), 2, "error: no room for the results"),
        (fail(ImportError("run `pip install h5py`")), 2, "error: run `pip install h5py`"),
        (fail(MemoryError()), 2, "error: not enough memory"),
        (lambda _: signal.raise_signal(signal.SIGINT), 130, "Stopped."),
        (lambda _: signal.raise_signal(signal.SIGTERM), 143, "Stopped."),
        (stop_in_a_destructor, 143, "Stopped."),
        (stop_in_an_import, 130, "Stopped."),
    ],
)
def test_failures_give_one_line_and_change_nothing(
    earlier, contents, capsys, during, status, message
):
    before, handler = contents(earlier), signal.getsignal(signal.SIGTERM)
    with pytest.raises(typer.Exit) as stop:
        guarded(write)(folder=earlier, during=during, force=True)
    out, err = capsys.readouterr()
    assert (stop.value.exit_code, out, err.count("\n")) == (status, "", 1)
    assert err.startswith(message)
    assert contents(earlier) == before
    assert signal.getsignal(signal.SIGTERM) == handler


def test_json_is_strict(tmp_path, capsys):
    summary = {"a": np.array([1.5, np.nan]), "b": (np.int64(2), np.inf), "c": np.True_}
    write(tmp_path, summary=summary, as_json=True)
    assert capsys.readouterr().out.startswith('{"a": [1.5, null], "b": [2, null], "c": true, "sec')


@pytest.mark.parametrize("quiet", [False, True])
def test_messages(tmp_path, capsys, quiet):
    def during(run):
        with run.step("Working"):
            for _ in range(2):
                run.note("guessed")
                warnings.warn("doubtful", stacklevel=1)

    write(tmp_path, during=during, quiet=quiet)
    out, err = capsys.readouterr()
    assert err == ("" if quiet else "Working...\nnote: guessed\n") + "warning: doubtful\n"
    assert out == ("" if quiet else f"Done.\nWrote a.txt, report.html to {tmp_path}\n")
    assert all(
        word in (tmp_path / "report.html").read_text("utf-8") for word in ["guessed", "doubtful"]
    )


def test_a_line_is_written_at_once():
    writes = []
    console.say("one\ntwo", SimpleNamespace(encoding="ascii", write=writes.append))
    assert writes == ["one two\n"]


def test_a_terminal_gets_a_bar(tmp_path, capsys, monkeypatch):
    def during(run):
        with run.step("Working [hard]", total=5) as step:
            step.advance(7, "frames")

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    write(tmp_path, during=during)
    err = capsys.readouterr().err
    assert all(text in err for text in ["Working [hard]", "━", "7 frames"])
