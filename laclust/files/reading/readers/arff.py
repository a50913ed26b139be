"""Read ARFF, the format of Weka and OpenML."""

import re
from pathlib import Path

import pyarrow as pa

from laclust.errors import UserError
from laclust.files.reading.readers.decoding import plain_lines, to_utf8
from laclust.files.reading.table import CATEGORIES, CELL_BYTES, Content, ReadOptions, Table

# The start of a declaration, with the name as its group.
_ATTRIBUTE = r"""(?im)^[ \t]*@attribute\s+('[^']*'|"[^"]*"|[^\s{]+)\s*"""
# A line that ends in a comment. The group is all before the first % outside quotes.
_COMMENTED = re.compile(r"""(?m)^((?>[^%'"\n]++|'(?>\\.|[^'\\\n])*+'|"(?>\\.|[^"\\\n])*+")++)%.*""")


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read the table. Only the attributes that are declared as numbers can be coordinates."""
    import arff

    data, notices = to_utf8(path, data, options)
    text, n_columns = _simplify(plain_lines(data).decode())
    options.check_width(path, n_columns)
    options.check_size(path, text.count("\n") * n_columns * CELL_BYTES)  # sparse rows expand
    try:
        parsed = arff.loads(text)
    except arff.ArffException as error:
        raise UserError(f"{path} is not valid ARFF ({str(error):.200}). Correct it.") from error

    names, kinds = zip(*parsed["attributes"], strict=True)
    declared = {}
    for j, kind in enumerate(kinds):
        if kind != "NUMERIC":
            declared[j] = "text" if kind == "STRING" else CATEGORIES
    columns = [pa.chunked_array([pa.array(cells)]) for cells in zip(*parsed["data"], strict=True)]
    return Table(path, list(names), columns, declared=declared, notices=notices)


def _simplify(text: str) -> tuple[str, int]:
    """Return the text in a form that liac-arff reads, and the number of attributes.

    That library knows neither dates, nor ranges after a type, nor tabs in declarations. It also
    truncates the values of an attribute that is declared as integer.
    """
    if "%" in text:
        text = _COMMENTED.sub(r"\1", text)
    text, n_attributes = re.subn(_ATTRIBUTE, r"@attribute \1 ", text)
    text = re.sub(_ATTRIBUTE + r"\s(integer|real|numeric)\b.*", r"@attribute \1 numeric", text)
    text = re.sub(_ATTRIBUTE + r"\sdate\b.*", r"@attribute \1 string", text)
    text = re.sub(r"(?im)^[ \t]*@relation\s.*", "@relation data", text, count=1)
    return text, n_attributes
