"""One adapter for each kind of storage, behind one interface of sweeps over row blocks."""

from corutv._operators.columns import Columns, standardize
from corutv._operators.dispatch import as_operator
from corutv._operators.operator import Operator

__all__ = ["Columns", "Operator", "as_operator", "standardize"]
