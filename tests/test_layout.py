"""The packages import in the order that docs/development.md gives."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_package_imports_only_from_those_above_it():
    page = (ROOT / "docs" / "development.md").read_text().split("## Layout")[1].split("##")[0]
    cells = "".join(re.findall(r"^\| (`.*?) \|", page, re.M))
    order = list(dict.fromkeys(re.findall(r"`(errors|\w+(?=/))", cells)))
    for path in ROOT.glob("laclust/*/**/*.py"):
        own = order.index(path.relative_to(ROOT).parts[1])
        for name in re.findall(r"from laclust\.(\w+)", path.read_text()):
            assert order.index(name) <= own, f"{path} imports {name}"
