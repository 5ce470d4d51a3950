import ast
from collections import Counter

import pytest

from ghc_ray.common.package import ROOT


@pytest.mark.slow
def test_a_class_name_means_one_thing():
    """A `Shape` is the data of one space. Its name is in the digest of any cost that refers to a space, so it stays."""
    modules = [ast.parse(file.read_bytes()) for file in ROOT.rglob("*.py")]
    names = Counter(node.name for module in modules for node in module.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == ["Shape"]
