"""The race is fair: known spectra, the peers' cheapest settings, and honest verdicts."""

import json
import subprocess

import numpy as np
import pytest
import scipy.linalg

from benchmarks import __main__ as command
from benchmarks import background, lowrank_race, matrices, search
from benchmarks.cases import Case, Outcome, Row
from benchmarks.peers import robust
from benchmarks.peers.lowrank import Ladder, Peer, Setting

TRUTH = np.ones(1)


@pytest.fixture
def pretend(monkeypatch):
    """Ladders whose settings report a time instead of taking it."""
    monkeypatch.setattr(search, "timed", lambda call: call())
    monkeypatch.setattr(search, "settle", lambda: None)

    def ladder(width, needed, pace, tried):
        def call(step):
            tried.append(step)
            return pace * (step + 1), TRUTH + 9e-4 * 2.0 ** (needed - step)

        settings = [Setting(f"{width}: {q}", lambda q=q: call(q)) for q in range(60)]
        return Ladder(settings, width, stable=bool(width))

    return ladder


@pytest.mark.parametrize("width", [0, 16])
@pytest.mark.parametrize("needed", [0, 1, 2, 7, 30])
def test_the_search_finds_the_first_accurate_step(pretend, width, needed):
    trials = search.Search(TRUTH).run([pretend(width, needed, 2.0, [])])
    assert min(t.seconds for t in trials if t.accurate) == 2.0 * (needed + 1)


def test_a_slower_peer_is_searched_while_threads_could_put_it_first(pretend):
    race = search.Search(TRUTH, slack=1.6)
    race.run([pretend(16, 9, 2.0, [])])
    assert [t.seconds for t in race.run([pretend(16, 9, 3.0, [])]) if t.accurate] == [30]
    assert not any(t.accurate for t in race.run([pretend(16, 9, 5.0, [])]))


def test_a_later_peer_wins_if_it_is_faster_and_is_pruned_if_it_is_not(pretend):
    race, tried = search.Search(TRUTH), []
    race.run([pretend(16, 9, 2.0, []), pretend(32, 5, 3.0, [])])
    assert race.limit == 18
    race.run([pretend(16, 9, 1.5, [])])
    assert race.limit == 15
    race.run([pretend(16, 9, 4.0, tried)])
    assert tried == [0]


@pytest.mark.parametrize("shape", [(40, 25), (25, 40)])
@pytest.mark.parametrize("decay", matrices.SPECTRA)
def test_made_matrices_have_their_spectrum(shape, decay):
    A, s = matrices.with_spectrum(shape, decay)
    np.testing.assert_allclose(scipy.linalg.svdvals(A), s, rtol=1e-12)


def test_our_own_error_fails_a_target_and_an_absent_peer_is_named(monkeypatch):
    A, s = matrices.with_spectrum((60, 40))
    exact = Peer("exact", "scipy", lambda *_: iter([Ladder([Setting("", lambda: s[:3])])]))
    absent = exact._replace(name="absent", module="no_such_package")
    monkeypatch.setitem(lowrank_race._OURS, "svd", lambda A, rank, **_: 0.998 * s[:rank])
    outcome = lowrank_race.race(lowrank_race.Problem(A, s[:3]), target=1e-9, peers=[exact, absent])
    assert outcome.rows[0].met is False
    assert outcome.peers[1] == {"Peer": "absent", "Setting": "skipped: not installed"}


def test_a_robust_peer_stops_at_its_first_accurate_iteration():
    pytest.importorskip("pyrpca")
    M, L = matrices.corrupted((60, 60), 2)

    def error(found):
        return np.linalg.norm(found - L) / np.linalg.norm(L)

    run = robust.run_until(robust.PYRPCA, M, 2, error, bar=1e-4, limit=60)
    before, at = (error(robust.pyrpca(M, max_iter=run.iterations - back)) for back in (1, 0))
    assert before > 1e-4 >= at == pytest.approx(run.error)


def test_pieces_add_up_to_one_report(monkeypatch, tmp_path, capsys):
    def case(name, ratio):
        return Case(name, lambda: Outcome([Row({"Speed-up": f"{ratio}×"}, ratio > 3, ratio, "3×")]))

    monkeypatch.setattr(command, "SUITES", {"toy": lambda _: [case("1×1", 0.5), case("2×2", 4)]})
    for text in ("2x2", "1x1"):
        command.main(["toy", "--only", text, "-o", str(tmp_path)])
    record = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    assert list(record["toy"]) == ["1×1", "2×2"]
    assert "Missed in toy, 1×1: 3×\n" in capsys.readouterr().err
    tables = (tmp_path / "results.md").read_text(encoding="utf-8")
    assert "Geometric mean of 2 speed-ups: 1.41×." in tables
    assert "Slower than the peer: 1×1 (0.50×)." in tables
    assert "3×" not in tables
    assert (tmp_path / "ratios.png").stat().st_size


def test_a_command_that_fails_is_not_timed(tmp_path):
    with pytest.raises(subprocess.CalledProcessError):
        background.run_command(tmp_path / "none.mp4", tmp_path / "out")
