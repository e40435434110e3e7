"""Fast low-rank approximation and robust PCA."""

__version__ = "0.1.0"
