"""JSON: a record per line, or a list of records."""

import re
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from laclust.errors import UserError, brief
from laclust.tables.readers.arrow import from_arrow
from laclust.tables.readers.content import COMMENTS, as_file
from laclust.tables.readers.decoding import to_utf8
from laclust.tables.readers.json_shape import measure
from laclust.tables.table import MAX_NESTING, Content, ReadOptions, Table, is_list, too_deep

_BLOCK = 1 << 24  # no line may be longer
_LARGEST_BLOCK = (1 << 31) - 1
_EXACT_INTEGERS = 2**53


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """Arrow parses it. A list that is all of the file, or its one list of records, is the rows."""
    data, notices = to_utf8(path, data, options)
    data = data[3:] if data[:3] == b"\xef\xbb\xbf" else data
    if (comments := re.match(COMMENTS, data)) and comments.end():
        data = data[comments.end() :]
    if listed := re.match(rb"\s*\[", data):
        body, joints = re.subn(rb"\]\s*\n\s*\[", b"],[", data)
        data = b'{"":[%b]}' % body if joints else b'{"":%b}' % body
    shape = measure(data)
    if shape.depth > MAX_NESTING:
        raise too_deep(path)
    options.check_width(path, shape.n_keys)
    options.check_size(path, 8 * shape.n_keys * shape.n_records)  # any key is a cell in all records
    whole = shape.n_top_records < 2 or re.match(rb"\s*\{[^\n]*\}\s*\{", data) is None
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
    for long_integers in (True, False):
        schema = pa.schema(_as_typed(list(table.schema), table.columns, long_integers))
        with suppress(pa.ArrowException):  # such a number may be beyond any decimal type
            table = table if schema == table.schema else parse(schema)
            break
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


def _as_typed(
    fields: list[pa.Field], columns: list[pa.ChunkedArray], long_integers: bool
) -> list[pa.Field]:
    """The fields with the types that keep their cells as typed, where Arrow's guesses do not.

    It turns text that looks like a date into a time, and integers beyond int64 into floats.
    """
    typed = []
    for field, column in zip(fields, columns, strict=True):
        kind = field.type
        if pa.types.is_timestamp(kind):
            kind = pa.string()
        elif pa.types.is_struct(kind):
            kind = pa.struct(_as_typed(list(kind), column.flatten(), long_integers))
        elif is_list(column) and pa.types.is_struct(kind.value_type):
            inner = _as_typed([kind.value_field], [pc.list_flatten(column)], long_integers)
            kind = pa.list_(inner[0])
        elif long_integers and pa.types.is_floating(kind) and _are_long_integers(column):
            kind = pa.decimal128(38, 0)
        typed.append(field.with_type(kind))
    return typed


def _are_long_integers(column: pa.ChunkedArray) -> bool:
    if (pc.max(pc.abs(column)).as_py() or 0) < _EXACT_INTEGERS:
        return False
    return bool(pc.all(pc.equal(pc.floor(column), column)).as_py())
