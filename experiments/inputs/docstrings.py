"""Real text without a download: installed packages' docstrings, labelled by subpackage."""

import ast
import warnings
from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer

PACKAGES = ("sklearn", "scipy", "pandas", "matplotlib", "numpy", "numba")
_SHORTEST, _FEWEST = 100, 100  # characters of a docstring, and docstrings of a subpackage


def docstrings(packages: tuple[str, ...] = PACKAGES) -> dict[str, str]:
    """Each distinct docstring, and its subpackage."""
    found = {}
    for package in packages:
        spec = find_spec(package)
        assert spec and spec.origin
        root = Path(spec.origin).parent
        for path in sorted(root.glob("*/**/*.py")):
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(path.read_bytes())
            for node in ast.walk(tree):
                if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                    text = ast.get_docstring(node) or ""
                    if len(text) >= _SHORTEST:
                        found[text] = f"{package}.{path.relative_to(root).parts[0]}"
    sizes = Counter(found.values())
    return {text: name for text, name in found.items() if sizes[name] >= _FEWEST}


def tf_idf(packages: tuple[str, ...] = PACKAGES) -> tuple[Any, np.ndarray]:
    """A sparse matrix without empty rows, and labels 0, 1, ..."""
    texts = docstrings(packages)
    X = TfidfVectorizer(min_df=2, stop_words="english").fit_transform(list(texts))
    filled = np.diff(X.indptr) > 0
    return X[filled], np.unique(list(texts.values()), return_inverse=True)[1][filled]
