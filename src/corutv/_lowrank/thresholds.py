"""Every number that decides a route or a verdict, with its reason. Prices are in `prices.py`."""

# What counts as accurate.

# Further from convergence, Ritz values say too little about the gap to estimate an error from.
LOOSEST_ACCURACY = 1e-3
# The squared error may exceed the best for its rank by this share: 0.2% in the error itself.
EXCESS_SHARE = 0.004
# Rounding errors, in eps, of a sum of squares; of the factors; and of the least error they reach.
ENERGY_ROUNDINGS, FACTOR_ROUNDINGS, FLOOR_ROUNDINGS = 8, 4, 16
# A value of AᴴA means nothing unless it stands this many times above its noise.
NOISE_MARGIN = 4
# The last pass squares noise, except among close values. Hence two limits on its share of a
# value: so many times the accuracy, and so many times the accuracy's square root.
NOISE_OVER_ACCURACY, NOISE_OVER_ROOT = 10, 0.1
# Of the allowed error, blur and a bound on noise may take these shares; convergence gets the rest.
BLUR_SHARE, LEAK_SHARE = 0.75, 0.5
# LAPACK's eigensolvers take a coupling of this many times eps·λ₁ for zero.
SOLVER_ROUNDINGS = 4
# Probes for a residual that can only be estimated; more if `tol` rests on it.
PROBES, PROBES_FOR_TOL = 16, 128

# Which stages are worth a try. A wrong guess here costs only time.

# Whoever asks for more wants accurate vectors too, and single precision limits those.
FINEST_IN_SINGLE = 1e-6
# Rows in the preview beyond the rank, and the share of a usual search that it may cost.
PREVIEW_ROWS, PREVIEW_SHARE = 16, 0.1
# The least room below the rank that a few rows can tell of. Without them, it is assumed.
LEAST_GAP = 0.15
# What a row has beyond `rank` others is about this many times the rank times the least wanted σ².
TAIL_OVER_LEAST = 2
# About the share of the energy that rounding to bytes adds, in all its steps.
BYTE_NOISE = 1e-3
# How far the rest of the energy outweighs a value: so many times what the preview shows, and at
# least so many times the rank.
OUTWEIGHED_BY_PREVIEW, OUTWEIGHED_BY_RANK = 3, 7
# A steeper decay takes few sweeps, and exact ones then give far more digits than bytes.
BYTE_FLATNESS = 0.15
# Rounding a row of the thin factor costs as much as this many codes; shorter rows gain nothing.
BYTE_SIDE = 256
# The copy in bytes takes at most this share of A's memory, or else this many bytes.
BYTE_MEMORY_SHARE, BYTE_MEMORY = 0.22, 1 << 22
# Beyond this order, the memory of a Gram matrix matters more than its price.
LARGEST_GRAM = 12_000
# The rank to plan for, and the one to start from, when `tol` is to find it.
PLANNED_RANK, FIRST_RANK = 48, 32

# Lanczos.

# Ritz values beyond the rank, the last of which stands for the rest of the spectrum.
MARGIN = 8
# The last pass carries whole vectors of this many columns, and up to so many more against blur.
COLUMN_MULTIPLE, MOST_EXTRA_COLUMNS = 8, 16
# An error below which a value is known well enough to judge its blur.
SETTLED = 0.02
# A block can lag on this many vectors of a cluster.
LAGGING = 3
# A run of values is a cluster if it spans this share of the drop after it, and may be one
# repeated value if it spans this share of the drop to the unresolved spectrum.
CLUSTER_SPAN, REPEAT_SPAN = 0.3, 0.03
# Then the search starts again, on blocks this many times as wide.
WIDENING = 4
# Sweeps may cost this many checks before one is made in any case. Otherwise, a long search grows
# by this share between checks.
SWEEPS_PER_CHECK, GROWTH_PER_CHECK = 8, 0.05
# A smaller gap between Ritz values is a repeated value, and says nothing of the steps to come.
LEAST_RITZ_GAP = 1e-4
# No spectrum that has a usable gap needs more.
MOST_RESTARTS = 200
# A block is orthonormal enough once a pass meets no larger condition number of its Gram matrix.
# Each pass gains 1/√eps in that number, so one or two are the rule.
BLOCK_CONDITION, MOST_ORTHOGONALIZATIONS = 64, 8

# Factors straight from the Gram matrix.

# U = A·V/σ is orthonormal to about eps·(σ₁/σₖ)². A QR factorization of m rows may leave this
# many times eps·√m.
QR_ROUNDINGS = 8

# Stable projections.

# Columns beyond the rank: the paper's number, or this share of the rank if that is more.
OVERSAMPLE, OVERSAMPLE_SHARE = 10, 0.2
# A basis with this share of all columns might as well have them all, and be exact.
NEARLY_ALL = 0.8
# If the last value in the block is above this share of the last wanted one, power steps crawl.
FLAT_RATIO = 1 / 3
MOST_PROJECTIONS = 150

# Signs.

# Entries tie with the largest within so many roundings of their own precision, or within 16 of
# float32, in which any basis may have been sought.
TIE_ROUNDINGS, TIE_IN_SINGLE = 64, 2.0**-19
# If this many pairs of the largest entries together differ by no more than this, that takes a
# symmetry; chance does not do it.
TIE_PAIRS, TIE_SYMMETRIC = 8, 0.01
# Entries then tie within this band, which is wide beside a vector's error at the default accuracy.
TIE_BAND = 0.04
# In a vector long enough for the noise of bytes, only entries above this share of the largest
# count, so that two columns which mirror each other tie as well.
TIE_LEAST_ENTRY = 0.5
