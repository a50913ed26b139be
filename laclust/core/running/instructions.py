"""Matrix products in int8 by the processor's own instruction, which LLVM does not find in a loop.

Each lane of a vector holds a "word" of four int8 values. The instruction multiplies them with those
of another word, and adds all four products to the lane's sum. This is VPDPBUSD of Intel's VNNI, or
a pair of instructions in AVX2. The code here does not compute: it writes the LLVM code that does.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

TILE_CENTERS = 4  # a tile is the products of this many centres with a few vectors of rows
_I8, _I16, _I32 = map(ir.IntType, (8, 16, 32))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call of the LLVM intrinsic `name`, whose result has the type `result`."""
    function_type = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, function_type, name), arguments
    )


def _as_int8(builder: Any, *vectors: Any) -> list[Any]:
    """Reinterpret vectors of words as vectors of four times as many int8 values."""
    return [builder.bitcast(v, ir.VectorType(_I8, 4 * v.type.count)) for v in vectors]


def _vnni(builder: Any, sums: Any, rows: Any, center: Any) -> Any:
    """Emit sums + dot(rows, center) for each lane, as one instruction."""
    name = f"llvm.x86.avx512.vpdpbusd.{32 * sums.type.count}"
    return _call(builder, name, sums.type, sums, rows, center)


def _avx2(builder: Any, sums: Any, rows: Any, center: Any) -> Any:
    """Emit the same in AVX2: add the products in pairs as int16, and those in pairs as int32."""
    int16_vector = ir.VectorType(_I16, 16)
    pairs = _call(
        builder, "llvm.x86.avx2.pmadd.ub.sw", int16_vector, *_as_int8(builder, rows, center)
    )
    ones = int16_vector(1)
    dots = _call(builder, "llvm.x86.avx2.pmadd.wd", sums.type, pairs, ones)
    return builder.add(sums, dots)


class Instruction(NamedTuple):
    """How one kind of processor multiplies in int8.

    The instruction takes a centre's values as signed, and a row's as unsigned. So a row's values
    are stored with `zero` added.
    """

    emit: Callable[..., Any]  # writes the LLVM code
    lanes: int  # the number of rows in a vector
    vectors: int  # the number of such vectors in a tile, whose sums must fit in the registers
    zero: int
    largest: int  # the largest magnitude of a row's value, before `zero` is added


#: The first of these features that the processor has decides. None means float32.
_BY_FEATURE = {
    "+avx512vnni": Instruction(_vnni, 16, 4, 128, 127),
    "+avx512f": None,  # its float32 products are as quick as AVX2's in int8
    "+avxvnni": Instruction(_vnni, 8, 2, 128, 127),
    "+avx2": Instruction(_avx2, 8, 2, 64, 63),  # with 8 bits, a pair of products could saturate
}
#: NUMBA_CPU_NAME may name one of the x86-64 levels, which implies features that are not listed.
_IMPLIED = {"x86-64-v3": ["+avx2"], "x86-64-v4": ["+avx2", "+avx512f"]}


def instruction_for(cpu_name: str, features: str) -> Instruction | None:
    """Return the best instruction for a processor, or None if float32 is to be used.

    The arguments are LLVM's name of the processor and its features, such as "+avx2,-sse4a".
    """
    listed = features.split(",")
    implied = [name for name in _IMPLIED.get(cpu_name, []) if f"-{name[1:]}" not in listed]
    for feature, instruction in _BY_FEATURE.items():
        if feature in listed or feature in implied:
            return instruction
    return None


def _hosts_instruction() -> Instruction | None:
    """Return `instruction_for` the processor that numba compiles for."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return None
    try:  # these are private parts of numba
        from numba.core.registry import cpu_target

        _, cpu_name, features = cpu_target.target_context.codegen().magic_tuple()
    except (ImportError, AttributeError, TypeError, ValueError):
        return None
    return instruction_for(cpu_name, features)


INSTRUCTION = _hosts_instruction()


class _Array:
    """An array of numba's in the code that is being written."""

    def __init__(self, context: Any, builder: Any, array_type: Any, value: Any, lanes: int) -> None:
        self.context = context
        self.builder = builder
        self.array_type = array_type
        self.array = context.make_array(array_type)(context, builder, value)
        self.vector_type = ir.VectorType(context.get_value_type(array_type.dtype), lanes)

    def n_columns(self) -> Any:
        return self.builder.extract_value(self.array.shape, 1)

    def load_vector(self, *index: Any) -> Any:
        """Load the consecutive entries from this index on, one in each lane."""
        return self.builder.load(self._vector_pointer(index), align=4)

    def store_vector(self, vector: Any, *index: Any) -> None:
        self.builder.store(vector, self._vector_pointer(index), align=4)

    def broadcast(self, *index: Any) -> Any:
        """Load the entry at this index into every lane."""
        entry = self.builder.load(self._pointer(index))
        zeros = self.vector_type(None)
        in_first_lane = self.builder.insert_element(zeros, entry, _I32(0))
        from_first_lane = ir.VectorType(_I32, self.vector_type.count)(None)
        return self.builder.shuffle_vector(in_first_lane, zeros, from_first_lane)

    def _pointer(self, index: Any) -> Any:
        return cgutils.get_item_pointer(
            self.context, self.builder, self.array_type, self.array, index
        )

    def _vector_pointer(self, index: Any) -> Any:
        return self.builder.bitcast(self._pointer(index), self.vector_type.as_pointer())


def _write_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """Write the code of `tile`. For each centre c and row i of the tile, it does this:

    total = center_starts[c]
    for q in range(n_words):
        total += dot(row_words[q, i], center_words[c, q])
    out[c, i] = total * row_scales[i] * center_scales[c]
    """
    assert INSTRUCTION is not None
    lanes = INSTRUCTION.lanes
    center_arrays, row_arrays, out_array, first_center, first_row = arguments
    array_types = [*signature.args[0], *signature.args[1], signature.args[2]]
    values = [
        *cgutils.unpack_tuple(builder, center_arrays),
        *cgutils.unpack_tuple(builder, row_arrays),
        out_array,
    ]
    center_words, center_scales, center_starts, row_words, row_scales, out = (
        _Array(context, builder, array_type, value, lanes)
        for array_type, value in zip(array_types, values, strict=True)
    )
    centers = [builder.add(first_center, first_center.type(n)) for n in range(TILE_CENTERS)]
    rows = [builder.add(first_row, first_row.type(n * lanes)) for n in range(INSTRUCTION.vectors)]

    # A total is a vector, for one centre and `lanes` rows. All of them stay in registers.
    totals = {
        (c, i): cgutils.alloca_once_value(builder, center_starts.broadcast(c))
        for c, i in product(centers, rows)
    }
    with cgutils.for_range(builder, center_words.n_columns()) as loop:
        for (c, i), total in totals.items():
            of_rows = row_words.load_vector(loop.index, i)
            of_center = center_words.broadcast(c, loop.index)
            new_total = INSTRUCTION.emit(builder, builder.load(total), of_rows, of_center)
            builder.store(new_total, total)

    for (c, i), total in totals.items():
        scales = row_scales.load_vector(i)
        as_floats = builder.sitofp(builder.load(total), scales.type)
        dots = builder.fmul(as_floats, scales)
        out.store_vector(builder.fmul(dots, center_scales.broadcast(c)), c, i)


def _tile(typing: Any, centers: Any, rows: Any, out: Any, c: Any, i: Any) -> Any:
    """Fill out[c:, i:] for a tile of centres and rows. All arrays are padded to whole tiles.

    `centers` are words of shape (k, q), a scale for each, and a sum for each to start from. `rows`
    are words of shape (q, n), and a scale for each.

    Kernels call `tile(centers, rows, out, c, i)`. numba calls this function with the types of those
    arguments, and gets back the signature and the function that writes the code.
    """
    return types.void(centers, rows, out, types.intp, types.intp), _write_tile


tile: Any = intrinsic(_tile)
