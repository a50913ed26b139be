"""JSON: a record per line, or a list of records."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.json

from laclust.core.running.jit import kernel
from laclust.errors import UserError, brief
from laclust.tables.readers.arrow import from_arrow
from laclust.tables.readers.content import COMMENTS, as_file
from laclust.tables.readers.decoding import to_utf8
from laclust.tables.table import (
    MAX_COLUMNS,
    MAX_NESTING,
    Content,
    ReadOptions,
    Table,
    is_list,
    too_deep,
)

_BLOCK = 1 << 24  # no line may be longer
_LARGEST_BLOCK = (1 << 31) - 1
_QUOTE, _BACKSLASH, _COLON, _BRACE, _END_BRACE = b'"\\:{}'
_SLOTS = 1 << 20  # of the hash table of keys


@kernel
def _shape(text: np.ndarray) -> tuple[int, int, int, int]:
    """How deep JSON is nested, its distinct keys, its most records on one level, and its values.

    It stops once a limit is passed.
    """
    paths, opened = np.zeros(MAX_NESTING + 2, np.uint64), np.zeros(MAX_NESTING + 2, np.int64)
    seen, factor = np.zeros(_SLOTS, np.uint64), np.uint64(0x9E3779B97F4A7C15)
    depth = deepest = keys = records = 0
    word, quoted, escaped = np.uint64(0), False, False
    for byte in text:
        if quoted:
            quoted, escaped = escaped or byte != _QUOTE, byte == _BACKSLASH and not escaped
            word = (word + byte) * factor
        elif byte == _QUOTE:
            quoted, word = True, paths[max(depth - 1, 0)]
        elif byte == _COLON:
            paths[depth] = word = word | np.uint64(1)
            slot = word >> np.uint64(44)
            while seen[slot] and seen[slot] != word:
                slot = (slot + np.uint64(1)) % np.uint64(_SLOTS)
            keys, seen[slot] = keys + (seen[slot] == 0), word
        elif byte | 32 == _BRACE:  # or the bracket, which differs in that bit
            depth += 1
            paths[depth], opened[depth] = paths[depth - 1], opened[depth] + (byte == _BRACE)
            deepest, records = max(deepest, depth), max(records, opened[depth])
        elif byte | 32 == _END_BRACE:
            depth = max(depth - 1, 0)
        if deepest > MAX_NESTING or keys > MAX_COLUMNS:
            break
    return deepest, keys, records, opened[1]


def read(path: Path, data: Content, options: ReadOptions) -> Table:
    """Arrow parses it. A list that is all of the file, or its one list of records, is the rows."""
    data, notices = to_utf8(path, data, options)
    data = data[3:] if data[:3] == b"\xef\xbb\xbf" else data
    if (comments := re.match(COMMENTS, data)) and comments.end():
        data = data[comments.end() :]
    if listed := re.match(rb"\s*\[", data):
        body, joints = re.subn(rb"\]\s*\n\s*\[", b"],[", data)
        data = b'{"":[%b]}' % body if joints else b'{"":%b}' % body
    text = np.frombuffer(data, np.uint8)
    text.flags.writeable = False
    depth, keys, records, tops = _shape(text)
    if depth > MAX_NESTING:
        raise too_deep(path)
    options.check_width(path, keys)
    options.check_size(path, 8 * keys * records)  # a key of any record is a cell in all
    whole = tops < 2 or re.match(rb"\s*\{[^\n]*\}\s*\{", data) is None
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
