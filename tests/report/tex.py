"""Tables through a real pdflatex."""

import re
import shutil
import subprocess

import pytest

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
TEXT_WIDTH = 5.5 * 72.27  # points


def widths(tables, folder):
    """Compile these files in a 10-point article, and return the width of each in points."""
    lines = [r"\documentclass{article}\usepackage{booktabs}\begin{document}"]
    for number, table in enumerate(tables):
        shutil.copy(table, folder / f"table{number}.tex")
        lines.append(rf"\sbox0{{\input{{table{number}}}}}\typeout{{width=\the\wd0}}\usebox0\par")
    (folder / "paper.tex").write_text("\n".join([*lines, r"\end{document}"]))
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert log.returncode == 0, log.stdout[-2000:]
    assert "Missing character" not in (folder / "paper.log").read_text(errors="replace")
    return dict(zip(tables, map(float, re.findall(r"width=(.*)pt", log.stdout)), strict=True))
