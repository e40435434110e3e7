"""One adapter for each kind of storage, behind one interface of sweeps over row blocks."""
