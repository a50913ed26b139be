"""JSON: a record per line, or a list of records."""

import re
from pathlib import Path

import pyarrow as pa
import pyarrow.json

from laclust.errors import UserError, brief
from laclust.tables.readers.arrow import from_arrow
from laclust.tables.readers.content import as_file
from laclust.tables.readers.decoding import to_utf8
from laclust.tables.table import Content, ReadOptions, Table, is_list

_BLOCK = 1 << 24  # no line may be longer
_LARGEST_BLOCK = (1 << 31) - 1


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """Arrow parses it. A list that is all of the file, or its one list of records, is the rows."""
    data, notices = to_utf8(path, data, options)
    data = data[3:] if data[:3] == b"\xef\xbb\xbf" else data
    if listed := re.match(rb"\s*\[", data):
        body, joints = re.subn(rb"\]\s*\n\s*\[", b"],[", data)
        data = b'{"":[%b]}' % body if joints else b'{"":%b}' % body
    whole = bool(listed) or not re.match(rb"\s*\{[^\n]*+\s*\{", data)
    block = min(len(data) + 1, _LARGEST_BLOCK) if whole else _BLOCK

    def parse(schema: pa.Schema | None) -> pa.Table:
        parsing = pyarrow.json.ParseOptions(explicit_schema=schema, newlines_in_values=whole)
        table = pyarrow.json.read_json(
            as_file(data), pyarrow.json.ReadOptions(True, block), parsing
        )
        try:
            table.validate(full=True)
        except pa.ArrowInvalid:  # Arrow loses a list's nulls while it does not know their type
            if schema is None:
                return parse(table.schema)
            raise
        return table

    try:
        table = parse(None)
    except pa.ArrowInvalid as error:
        raise UserError(
            f"{path} is not sound JSON records ({brief(error)}). Each key must keep its type."
        ) from error
    lists = [column.chunk(0).flatten() for column in table.columns if is_list(column)]
    records = [values for values in lists if pa.types.is_struct(values.type)]
    if len(table) == 1 and len(records) == 1:
        table = pa.Table.from_struct_array(records[0])
    elif listed:
        table = pa.table(lists, ["values"])
    elif len(table) == 1 and table.num_columns > 1 and all(f.type.num_fields for f in table.schema):
        raise UserError(
            f"{path} is JSON, but holds no list of records. With pandas, save it by "
            "to_json(orient='records', lines=True)."
        )
    found = from_arrow(path, table, options)
    found.notices += notices
    return found
