"""scikit-learn estimators on corutv's solvers: change the import, and keep the code."""

from corutv._optional import require

require("sklearn", "scikit-learn", "corutv.estimators")

from corutv.estimators._incremental_pca import IncrementalPCA  # noqa: E402
from corutv.estimators._pca import PCA  # noqa: E402
from corutv.estimators._robust_pca import RobustPCA  # noqa: E402
from corutv.estimators._trimmed_pca import TrimmedPCA  # noqa: E402
from corutv.estimators._truncated_svd import TruncatedSVD  # noqa: E402

__all__ = ["PCA", "IncrementalPCA", "RobustPCA", "TrimmedPCA", "TruncatedSVD"]
