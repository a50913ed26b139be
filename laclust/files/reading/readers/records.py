"""Read JSON, with a record per line or as a list of records. Arrow parses it."""

import codecs
import re
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from laclust.errors import UserError, brief
from laclust.files.reading.readers.arrow import from_arrow
from laclust.files.reading.readers.content import COMMENTS, as_file
from laclust.files.reading.readers.decoding import to_utf8
from laclust.files.reading.readers.json_shape import measure
from laclust.files.reading.table import MAX_NESTING, Content, ReadOptions, Table, is_list, too_deep

_BLOCK = 1 << 24  # no line may be longer
_LARGEST_BLOCK = (1 << 31) - 1
_EXACT_INTEGERS = 2**53  # float64 holds every integer up to this


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """Read the rows: the file's records, or the items of the one list that it is or holds."""
    data, notices = to_utf8(path, data, options)
    data = _without_preamble(data)
    is_bare_list = re.match(rb"\s*\[", data) is not None
    if is_bare_list:
        data = _wrap_in_record(data)

    shape = measure(data)
    if shape.depth > MAX_NESTING:
        raise too_deep(path)
    options.check_width(path, shape.n_keys)
    options.check_size(path, 8 * shape.n_keys * shape.n_records)  # any key is a cell in all records
    by_line = shape.n_top_records > 1 and re.match(rb"\s*\{[^\n]*\}\s*\{", data) is not None

    try:
        parsed = _parse(data, by_line)
    except pa.ArrowInvalid as error:
        raise UserError(
            f"{path} is not valid JSON records ({brief(error)}). Check that the file is complete, "
            "and that each key has the same type in all records."
        ) from error
    parsed = _reparse_as_typed(data, by_line, parsed)

    table = from_arrow(path, _rows(path, parsed, is_bare_list), options)
    table.notices += notices
    return table


def _without_preamble(data: Content) -> Content:
    """Return the text without a byte-order mark or opening comments."""
    if data[:3] == codecs.BOM_UTF8:
        data = data[3:]
    comments = re.match(COMMENTS, data)
    if comments and comments.end() > 0:
        data = data[comments.end() :]
    return data


def _wrap_in_record(data: Content) -> bytes:
    """Make a list the only value of a record, because Arrow reads nothing but records.

    Lists on lines of their own are first joined into a list of lists.
    """
    body, n_joins = re.subn(rb"\]\s*\n\s*\[", b"],[", data)
    return b'{"":[%b]}' % body if n_joins else b'{"":%b}' % body


def _parse(data: Content, by_line: bool, schema: pa.Schema | None = None) -> pa.Table:
    """Parse the text in blocks if it has a record per line, and otherwise as a whole."""
    block_size = _BLOCK if by_line else min(len(data) + 1, _LARGEST_BLOCK)
    table = pyarrow.json.read_json(
        as_file(data),
        pyarrow.json.ReadOptions(use_threads=True, block_size=block_size),
        pyarrow.json.ParseOptions(explicit_schema=schema, newlines_in_values=not by_line),
    )
    try:
        table.validate(full=True)
    except pa.ArrowInvalid:  # Arrow loses a list's nulls while it does not know their type
        if schema is None:
            return _parse(data, by_line, table.schema)
        raise
    return table


def _reparse_as_typed(data: Content, by_line: bool, table: pa.Table) -> pa.Table:
    """Parse the text again if the types that Arrow guessed for `table` have altered cells."""
    for long_integers in (True, False):
        schema = pa.schema(_as_typed(list(table.schema), table.columns, long_integers))
        if schema == table.schema:
            break
        try:
            return _parse(data, by_line, schema)
        except pa.ArrowException:  # a long integer may be beyond any decimal type
            continue
    return table


def _rows(path: Path, table: pa.Table, is_bare_list: bool) -> pa.Table:
    """Return the table of the user's rows, which may lie in a list within a single record."""
    lists = [column.chunk(0).flatten() for column in table.columns if is_list(column)]
    record_lists = [items for items in lists if pa.types.is_struct(items.type)]
    if len(table) == 1 and len(record_lists) == 1:
        return pa.Table.from_struct_array(record_lists[0])
    if is_bare_list:
        return pa.table(lists, ["values"])

    all_nested = all(field.type.num_fields > 0 for field in table.schema)
    if len(table) == 1 and table.num_columns > 1 and all_nested:
        raise UserError(
            f"{path} is JSON, but holds no list of records. With pandas, save it by "
            "to_json(orient='records', lines=True)."
        )
    return table


def _as_typed(
    fields: list[pa.Field], columns: list[pa.ChunkedArray], long_integers: bool
) -> list[pa.Field]:
    """Return the fields with types that keep their cells as typed, where Arrow's guesses do not.

    Arrow turns text that looks like a date into a time, and integers beyond int64 into floats. With
    `long_integers`, the latter get a decimal type.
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
    largest = pc.max(pc.abs(column)).as_py() or 0
    if largest < _EXACT_INTEGERS:
        return False
    return bool(pc.all(pc.equal(pc.floor(column), column)).as_py())
