"""Each claim of the paper's analysis: over seeded draws if true, by counterexample if false."""

import numpy as np
import pytest
from scipy.linalg import svdvals

from corutv import reference
from corutv.reference._cor_utv import compress
from experiments.matrices import fast_decay, noisy_low_rank, with_singular_values

K, ELL, SEEDS, ROUNDING = 4, 8, range(25), 1e-12
MATRICES = {
    "gap": noisy_low_rank(40, 0.1, rank=K),
    "fast": fast_decay(40, rank=K),
    "slow-tall": with_singular_values(np.arange(1, 31) ** -0.5, 1, (50, 30)),
    "geometric-wide": with_singular_values(0.7 ** np.arange(30), 2, (30, 50)),
    "flat": np.random.default_rng(3).standard_normal((40, 40)) / 10,
    "small": 1e-6 * fast_decay(40, rank=K),
}
every_matrix = pytest.mark.parametrize("A", MATRICES.values(), ids=MATRICES)
every_q = pytest.mark.parametrize("q", [0, 1, 2])


def observe(A, ell, k, q, seed):
    """Return σₖ(T) and both errors, in the order of the bounds."""
    U, T, V = reference.cor_utv(A, ell, power_iters=q, rng=seed)
    error = A - U @ T @ V.T
    return np.array([svdvals(T)[k - 1], np.linalg.norm(error, 2), np.linalg.norm(error)])


def bounds_for_draw(A, ell, k, q, seed, **options):
    Psi = np.random.default_rng(seed).standard_normal((A.shape[1], ell))
    return reference.cor_utv_bounds(A, ell, rank=k, power_iters=q, test_matrix=Psi, **options)


def assert_within(observed, bounds, A):
    slack = ROUNDING * np.linalg.norm(A, 2)
    assert observed[0] >= bounds.singular_value - slack
    assert observed[1] <= bounds.spectral_error + slack
    assert observed[2] <= bounds.frobenius_error + slack


@every_matrix
@every_q
def test_interlacing_and_upper_half_of_theorem_1(A, q):
    s = svdvals(A)
    for seed in SEEDS:
        T = reference.cor_utv(A, ELL, power_iters=q, rng=seed)[1]
        core, slack = svdvals(T), ROUNDING * s[0]
        assert np.all(core <= s[:ELL] + slack)
        assert svdvals(T[:K, :K])[-1] <= core[K - 1] + slack
        assert np.linalg.norm(T[K:, K:], 2) >= core[K] - slack  # The paper prints ≤.


@every_matrix
@every_q
@pytest.mark.parametrize("p", [0, 2, 4])
def test_corrected_theorems_2_and_6_hold_for_each_draw(A, q, p):
    for seed in SEEDS:
        assert_within(observe(A, ELL, K, q, seed), bounds_for_draw(A, ELL, K, q, seed, p=p), A)


@every_matrix
@every_q
def test_corrected_theorem_3_and_theorem_7_hold_on_average(A, q):
    mean = np.mean([observe(A, ELL, K, q, seed) for seed in SEEDS], axis=0)
    for p in 2, 3, 4:
        assert_within(mean, reference.cor_utv_bounds(A, ELL, rank=K, p=p, power_iters=q), A)


@every_matrix
@every_q
def test_theorems_4_and_5(A, q):
    def best(X):
        U, s, Vh = np.linalg.svd(X)
        return (U[:, :K] * s[:K]) @ Vh[:K]

    Ak, norm, slack = best(A), np.linalg.norm, ROUNDING * np.linalg.norm(A)
    for seed in SEEDS:
        U, T, V = reference.cor_utv(A, ELL, power_iters=q, rng=seed)
        missed = norm(Ak - U @ U.T @ Ak) + norm(Ak - Ak @ V @ V.T)
        for order in 2, "fro":
            at_rank_k = norm(A - U @ best(T) @ V.T, order)
            assert norm(A - U @ T @ V.T, order) <= at_rank_k + slack
            assert at_rank_k <= norm(A - Ak, order) + missed + slack


def test_bounds_have_the_values_of_their_formulas():
    # σ = (4, 2, 1, 1), k = 2, ℓ = 2, p = 0, q = 1: γ = 1/2, and the draw has ‖Ψ̃₂‖‖Ψ̃₁⁺‖ = 8.
    A, Psi = np.diag([4.0, 2, 1, 1]), [[1, 0], [0, 1], [8, 0], [0, 0]]
    options = {"rank": 2, "power_iters": 1, "test_matrix": Psi}
    first_term = 2**0.5 / np.hypot(1, 1 / 4)
    for as_printed, decay, tau in (False, 1 / 8, 1 / 16), (True, 1 / 16, 1 / 32):
        excess = first_term + 8**0.5 / np.hypot(1, 8 * tau)
        expected = (2 / np.hypot(1, 8 * decay), 1 + excess, 2**0.5 + excess)
        bounds = reference.cor_utv_bounds(A, 2, as_printed=as_printed, **options)
        assert bounds == pytest.approx(expected)

    # n = 6, k = 1, ℓ = 4, p = 3, q = 0: γ = 1/2.
    nu = (5**0.5 + 2 + 7) * 2 * np.e
    expected = (2 / np.hypot(1, nu / 2), 1 + 1.5 * nu, 5**0.5 + 1.5 * nu)
    assert reference.cor_utv_bounds(np.diag([2, 1, 1, 1, 1, 1]), 4, rank=1) == pytest.approx(
        expected
    )


def test_trailing_block_is_not_bounded_by_the_next_singular_value():
    A = MATRICES["geometric-wide"]
    T = reference.cor_utv(A, ELL, power_iters=2, rng=0)[1]
    assert np.linalg.norm(T[K:, K:], 2) > 1.001 * svdvals(A)[K] >= svdvals(T)[K]


def test_lower_half_of_theorem_1_is_false():
    A = np.array([[0, 1], [1, 0]])
    assert svdvals(A[:1, :1])[0] < svdvals(A)[1]

    A = MATRICES["flat"]  # Nor does it hold for CoR-UTV's core.
    assert svdvals(reference.cor_utv(A, ELL, rng=0)[1])[K - 1] < 0.9 * svdvals(A)[K]


@pytest.mark.parametrize(("q", "gap"), [(0, 1e-3), (1, 0.02)])
def test_theorem_2_is_false_as_printed(q, gap):
    A = np.diag([1.0] * K + [gap] * 36)
    for seed in SEEDS:
        printed = bounds_for_draw(A, ELL, K, q, seed, as_printed=True)
        assert 1 - observe(A, ELL, K, q, seed)[0] > 100 * (1 - printed.singular_value) > 0


@pytest.mark.parametrize(("q", "gap"), [(0, 1e-3), (1, 0.007)])
def test_theorem_3_is_false_as_printed(q, gap):
    # A long tail and little oversampling keep the loss at q = 1 far above rounding.
    A, k, ell = np.diag([1.0] + [gap] * 399), 1, 3
    losses = [1 - observe(A, ell, k, q, seed)[0] for seed in range(10)]
    printed = reference.cor_utv_bounds(A, ell, rank=k, power_iters=q, as_printed=True)
    assert np.mean(losses) > 2 * (1 - printed.singular_value) > 0


def test_theorem_6_is_false_as_printed_with_power_steps():
    # τ has the dimension of 1/σ, so a small matrix loses the term that carries the bound.
    A = 1e-9 * np.diag([1, 1, 0.1])
    Psi = np.array([[1, 0], [0, 0.003], [0, 1]])
    Q = np.linalg.qr(A @ A.T @ A @ Psi).Q
    error = np.linalg.norm(A - Q @ Q.T @ A, 2)
    printed, corrected = (
        reference.cor_utv_bounds(A, 2, rank=2, power_iters=1, test_matrix=Psi, as_printed=flag)
        for flag in (True, False)
    )
    assert 2 * printed.frobenius_error < error <= corrected.spectral_error


@every_matrix
def test_rank_estimate_is_the_least_that_meets_the_inequality(A):
    k, nuclear, frobenius = reference.estimate_rank(A), svdvals(A).sum(), np.linalg.norm(A)
    assert np.sqrt(k - 1) * frobenius < nuclear <= np.sqrt(k) * frobenius
    assert k <= np.linalg.matrix_rank(A)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("rank", [0, 1, 7, 30])
def test_rank_estimate_is_exact_on_equal_values(rank, dtype):
    A = 1e30 * with_singular_values(np.ones(rank), 0, (40, 30))
    assert reference.estimate_rank(A.astype(dtype)) == rank


@every_q
@pytest.mark.parametrize("approximate_core", [False, True])
def test_cost_is_the_sum_of_the_steps(q, approximate_core):
    m, n, ell, products = 50, 30, 6, []

    class Counted(np.ndarray):
        def __array_ufunc__(self, ufunc, method, *inputs):
            products.append(ufunc)
            return ufunc(*map(np.asarray, inputs))

    A = MATRICES["slow-tall"].view(Counted)
    compress(A, ell, q, np.random.default_rng(0), approximate_core=approximate_core)
    cost = reference.cor_utv_cost((m, n), ell, power_iters=q, approximate_core=approximate_core)
    assert products == [np.matmul] * cost.passes

    steps = {
        "draw": n * ell,
        "products": len(products) * 2 * m * n * ell,
        "bases": 2 * (m + n) * ell**2,
        "core": 2 * m * ell**2 + approximate_core * (2 * n * ell**2 + 3 * ell**3),
        "pivoted QR": 8 / 3 * ell**3,
        "factors": 2 * m * ell**2 + 2 * n * ell,
    }
    assert cost.flops == pytest.approx(sum(steps.values()))
