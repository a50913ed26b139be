"""What is distributed is complete, and suits each Python that it declares."""

import ast
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())


def plain(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def test_every_library_that_is_always_imported_is_declared():
    declared = set(map(plain, SETTINGS["project"]["dependencies"]))
    extras = {"dask", "distributed", "sklearn_extra", "submitit", "torchvision"}
    distributions = packages_distributions()
    for path in ROOT.glob("laclust/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) else []
            for name in {name.partition(".")[0] for name in names}:
                if name not in {*sys.stdlib_module_names, *extras, "laclust"}:
                    assert declared & set(map(plain, distributions[name])), f"{name} in {path}"


def test_every_package_is_listed():
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("laclust/**/*.py")}
    assert found | {"laclust.conf"} == set(SETTINGS["tool"]["setuptools"]["packages"])


@pytest.mark.slow
def test_the_source_archive_can_be_tested_and_cited(tmp_path):
    ignored = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "results")
    shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)
    build = "from setuptools.build_meta import build_sdist; build_sdist('..')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path / "source", capture_output=True)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    needed = ["CITATION.cff", "tests/conftest.py", "tests/formats/repair1.pickle", "docs/wine.csv"]
    assert names >= {*needed, "conf/config.yaml", "laclust/harness/report/huang.csv"}


def possessive_groups(source):
    """The groups that a quantifier such as *+ repeats, in all strings of some Python source."""
    for node in ast.walk(ast.parse(source)):
        pieces = node.values if isinstance(node, ast.JoinedStr) else [node]
        values = [piece.value for piece in pieces if isinstance(piece, ast.Constant)]
        text = "".join(v.decode("latin-1") if isinstance(v, bytes) else str(v) for v in values)
        text = re.sub(r"\\.|\[(\\.|[^]\\])+\]", "x", text)  # escapes and classes open no group
        starts = []
        for bracket in re.finditer(r"\(|\)(?P<possessive>([*+?]|\{[\d,]+\})\+)?", text):
            if bracket[0] == "(":
                starts.append(bracket.start())
            elif starts:
                group = text[starts.pop() : bracket.end()]
                if bracket["possessive"]:
                    yield group


@pytest.mark.parametrize(
    "source", ['rf"(?:a{b}){{2,}}+"', '("(?:a"\n"b)++")', 'rb"(?:[^)]b)*+"', r'r"(?:a|\\)?+"']
)
def test_possessive_groups_are_found(source):
    assert [group[:3] for group in possessive_groups(source)] == ["(?:"]


def test_a_group_that_a_pattern_repeats_possessively_is_atomic():
    """Before Python 3.11.5, as in Debian 12, (?:...)*+ can match too much, but (?>...)*+ cannot.

    There, libsvm files were taken for tables. See github.com/python/cpython, issue 106052.
    """
    sources = [path.read_text() for path in ROOT.glob("laclust/**/*.py")]
    groups = [group for source in sources for group in possessive_groups(source)]
    assert groups and [group for group in groups if not group.startswith("(?>")] == []
