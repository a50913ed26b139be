"""ARFF, the format of Weka and OpenML."""

import re
from pathlib import Path

import pyarrow as pa

from laclust.errors import UserError
from laclust.tables.readers.decoding import plain_lines, to_utf8
from laclust.tables.table import CATEGORIES, CELL_BYTES, Content, ReadOptions, Table

_ATTRIBUTE = r"""(?im)^[ \t]*@attribute\s+('[^']*'|"[^"]*"|[^\s{]+)\s*"""
_COMMENTED = re.compile(r"""(?m)^((?:[^%'"\n]++|'(?:\\.|[^'\\\n])*+'|"(?:\\.|[^"\\\n])*+")++)%.*""")


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """The attributes that are declared as numbers are numbers."""
    import arff

    data, notices = to_utf8(path, data, options)
    text = plain_lines(data).decode()
    text = _COMMENTED.sub(r"\1", text) if "%" in text else text
    # liac-arff knows neither dates, nor ranges after a type, nor tabs; and it cuts integers short.
    text, width = re.subn(_ATTRIBUTE, r"@attribute \1 ", text)
    text = re.sub(_ATTRIBUTE + r"\s(integer|real|numeric)\b.*", r"@attribute \1 numeric", text)
    text = re.sub(_ATTRIBUTE + r"\sdate\b.*", r"@attribute \1 string", text)
    text = re.sub(r"(?im)^[ \t]*@relation\s.*", "@relation data", text, count=1)
    options.check_width(path, width)
    options.check_size(path, text.count("\n") * width * CELL_BYTES)  # sparse rows expand
    try:
        found = arff.loads(text)
    except arff.ArffException as error:
        raise UserError(f"{path} is not sound ARFF ({str(error):.200}). Mend it.") from error
    names, kinds = zip(*found["attributes"], strict=True)
    declared = {
        j: "text" if k == "STRING" else CATEGORIES for j, k in enumerate(kinds) if k != "NUMERIC"
    }
    columns = [pa.chunked_array([pa.array(cells)]) for cells in zip(*found["data"], strict=True)]
    return Table(path, list(names), columns, declared=declared, notices=notices)
