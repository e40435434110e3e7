"""Whatever is public stays for good: lines may join surface.txt, but none may leave it."""

import pkgutil
from pathlib import Path

import numpy as np
import pytest
from release.surface import command_lines, library_lines

import corutv

PINNED = Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines()


def test_names_signatures_fields_and_flags():
    present = {*library_lines(), *command_lines()}
    assert sorted(set(PINNED) - present) == [], "changed or removed, which breaks users' programs"
    assert sorted(present - set(PINNED)) == [], "new: add to surface.txt if it is to stay for good"


def test_no_other_module_looks_public():
    public = ["estimators", "reference", "vision"]
    for package in (corutv, *(getattr(corutv, name) for name in public)):
        names = [module.name for module in pkgutil.iter_modules(package.__path__)]
        assert [name for name in names if name[0] != "_"] == (public if package is corutv else [])


@pytest.mark.parametrize(
    ("call", "fields"),
    [
        (lambda A: corutv.svd(A, 1), ["U", "s", "Vh"]),
        (lambda A: corutv.utv(A, 1), ["U", "T", "V"]),
        (corutv.rpca, ["low_rank", "sparse"]),
        (lambda A: corutv.vision.remove_shadows(A.reshape(6, 2, 2)), ["clean", "shadows"]),
    ],
    ids=["svd", "utv", "rpca", "remove_shadows"],
)
def test_order_of_unpacking(call, fields):
    result = call(np.ones((6, 4)))
    assert all(part is getattr(result, name) for part, name in zip(result, fields, strict=True))


def test_records_returned_by_the_theory():
    bounds = corutv.reference.cor_utv_bounds(np.diag(0.5 ** np.arange(12)), 8, rank=2)
    assert bounds._fields == ("singular_value", "spectral_error", "frobenius_error")
    assert corutv.reference.cor_utv_cost((9, 9), 2)._fields == ("flops", "passes")
