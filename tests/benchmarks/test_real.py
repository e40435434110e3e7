"""Real matrices are read rightly, centred peers solve the same problem, and findings are kept."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from benchmarks import datasets, matrices, shortlist, versus
from benchmarks.cache import remembered
from benchmarks.peers import lowrank
from benchmarks.peers.lowrank import Ladder, Peer, Setting
from benchmarks.suites import estimators
from corutv.estimators import PCA

SHAPES = [(60, 35), (35, 60)]


def shifted(shape):
    """A matrix with column means that matter, and its centred self."""
    A = matrices.with_spectrum(shape)[0] + np.linspace(0, 1, shape[1])
    return A, A - A.mean(axis=0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("peer", ["PROPACK", "GRAM", "ARPACK", "FBPCA"])
def test_peers_and_references_centre(shape, storage, peer):
    peer = getattr(lowrank, peer)
    pytest.importorskip(peer.module)
    A, centred = shifted(shape)
    expected = scipy.linalg.svdvals(centred)[:4]
    strictest = next(peer.ladders(storage(A), 4, True)).settings[:30][-1]
    np.testing.assert_allclose(np.sort(strictest.call())[::-1], expected, rtol=1e-7)
    np.testing.assert_allclose(matrices.true_values(storage(A), 4, True), expected, rtol=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("driver", ["evr", "evd", "NumPy's evd"])
def test_the_gram_peer_forms_both_factors(shape, driver):
    A, centred = shifted(shape)
    long, s, short = lowrank._by_gram(A, 4, True, driver)
    U, V = (long, short) if shape[0] > shape[1] else (short, long)
    np.testing.assert_allclose(centred @ V, U * s, atol=1e-10)
    np.testing.assert_allclose(centred.T @ U, V * s, atol=1e-10)


def test_references_survive_a_steep_spectrum():
    A, s = matrices.with_spectrum((300, 200), "fast")
    np.testing.assert_allclose(matrices.true_values(A, 160), s[:160], rtol=1e-7)


def test_findings_are_kept_for_one_matrix_and_question():
    A = np.eye(3)
    assert remembered("test", A, 1, lambda: 5) == remembered("test", A.copy(), 1, lambda: 6) == 5
    assert remembered("test", A, 2, lambda: 7) == 7
    assert remembered("test", 2 * A, 1, lambda: 8) == 8
    assert remembered("test", np.asfortranarray(A), 1, lambda: 9) == 9


def test_a_kept_setting_that_falls_short_gives_way_to_the_next():
    errors, called = [0.1, 9e-4, 1e-6], []

    def call(step):
        called.append(step)
        return np.array([1 + errors[step]])

    settings = [Setting(f"step {step}", lambda step=step: call(step)) for step in range(3)]
    problem = (
        np.eye(3),
        np.ones(1),
        False,
        [Peer("toy", "scipy", lambda *_: iter([Ladder(settings)]))],
    )
    found = shortlist.findings(*problem)
    called.clear()
    assert shortlist.findings(*problem) == found
    assert not called

    errors[1] = 2e-3
    trials = shortlist.heats(*problem, {"toy": [shortlist.Finding("step 1", 1, 9e-4)]})["toy"]
    assert [(t.setting.label, t.accurate) for t in trials] == [("step 1", False), ("step 2", True)]


def test_genotypes_are_unpacked_filled_and_standardised(monkeypatch, tmp_path):
    folder = tmp_path / "doc" / "gemma" / "example"
    folder.mkdir(parents=True)
    # Five samples. The first variant reads 2, gap, 1, 0, 0; the second never varies.
    bed = bytes([0x6C, 0x1B, 1, 0b11_10_01_00, 0b11, 0xFF, 0b11])
    for kind, content in {"bed": bed, "bim": b"", "fam": b"sample\n" * 5}.items():
        (folder / f"toy.{kind}.gz").write_bytes(gzip.compress(content))
    monkeypatch.setattr(datasets, "debian", lambda package: tmp_path)
    filled = np.array([2, 0.75, 1, 0, 0])
    expected = np.column_stack([(filled - 0.75) / filled.std(), np.zeros(5)])
    np.testing.assert_allclose(datasets._genotypes("toy"), expected, atol=1e-6)


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csc_array])
def test_a_dataset_is_prepared_once(storage):
    unprepared = [storage(np.tri(3))]
    dataset = datasets.Dataset("toy", unprepared.pop, "float32", 1, False, "")
    for A in (dataset.load(), dataset.load()):
        assert (A.dtype, A.sum()) == (np.float32, 6)


@pytest.mark.parametrize("components", [3, 0.9, None])
def test_an_estimator_is_judged_on_the_values_that_it_should_keep(components):
    A, _ = shifted((60, 35))
    truth = estimators._truth(estimators.Fit("toy", None, components), A)
    np.testing.assert_allclose(truth, PCA(components).fit(A).singular_values_, rtol=1e-4)


def test_versus_runs_the_other_checkouts_source(tmp_path, capsys):
    package = tmp_path / "src" / "corutv"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text(
        "import types, numpy\n"
        "def svd(A, rank, **_):\n"
        "    return types.SimpleNamespace(s=numpy.linalg.svdvals(A)[:rank], passes=777)\n"
    )
    (tmp_path / "benchmarks").mkdir()
    for name in ("__init__.py", "timing.py"):
        shutil.copy(Path(versus.__file__).with_name(name), tmp_path / "benchmarks")
    versus.main([str(tmp_path), "grid", "--only", "made 100x100, rank 5, slow", "--seconds", "0"])
    assert "| 777, " in capsys.readouterr().out
