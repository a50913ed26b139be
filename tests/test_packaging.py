"""What is distributed is complete."""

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


def test_a_group_that_a_pattern_repeats_possessively_is_atomic():
    """Before Python 3.11.5, as in Debian 12, (?:...)*+ can match too much, but (?>...)*+ cannot.

    There, libsvm files were taken for tables. See github.com/python/cpython, issue 106052.
    """
    groups = []
    for path in ROOT.glob("laclust/**/*.py"):
        for line in path.read_text().splitlines():
            starts = []
            for bracket in re.finditer(
                r"(?<!\\)(\(|\)(?P<possessive>([*+?]|\{[\d,]+\})\+)?)", line
            ):
                if bracket[0] == "(":
                    starts.append(bracket.start())
                elif starts:
                    group = line[starts.pop() : bracket.end()]
                    groups += [group] if bracket["possessive"] else []
    assert groups and [group for group in groups if not group.startswith("(?>")] == []
