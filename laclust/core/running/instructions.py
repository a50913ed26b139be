"""The processor's instruction for products of bytes, which LLVM does not find in a plain loop.

Each lane of a vector holds a word of four bytes. The instruction multiplies them with those of
another word, and adds all four products to the lane's sum.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

TILE_CENTERS = 4
_I8, _I16, _I32 = map(ir.IntType, (8, 16, 32))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _bytes(builder: Any, *vectors: Any) -> list[Any]:
    return [builder.bitcast(v, ir.VectorType(_I8, 4 * v.type.count)) for v in vectors]


def _vnni(builder: Any, sums: Any, rows: Any, center: Any) -> Any:
    name = f"llvm.x86.avx512.vpdpbusd.{32 * sums.type.count}"
    return _call(builder, name, sums.type, sums, rows, center)


def _avx2(builder: Any, sums: Any, rows: Any, center: Any) -> Any:
    halves = ir.VectorType(_I16, 16)
    pairs = _call(builder, "llvm.x86.avx2.pmadd.ub.sw", halves, *_bytes(builder, rows, center))
    return builder.add(sums, _call(builder, "llvm.x86.avx2.pmadd.wd", sums.type, pairs, halves(1)))


class Instruction(NamedTuple):
    """A centre's bytes are signed. A row's are at most `largest` from `zero`."""

    emit: Callable[..., Any]
    lanes: int
    vectors: int  # of rows in a tile; its sums must fit in the registers
    zero: int
    largest: int


#: By the processor's feature; the first that it has decides.
_BY_FEATURE = {
    "+avx512vnni": Instruction(_vnni, 16, 4, 128, 127),
    "+avx512f": None,  # its float32 products are as quick as AVX2's of bytes
    "+avxvnni": Instruction(_vnni, 8, 2, 128, 127),
    "+avx2": Instruction(_avx2, 8, 2, 64, 63),  # with 8 bits, a pair of products could saturate
}
#: NUMBA_CPU_NAME may name one of the x86-64 levels, which implies features that are not listed.
_IMPLIED = {"x86-64-v3": ["+avx2"], "x86-64-v4": ["+avx2", "+avx512f"]}


def instruction_for(cpu_name: str, features: str) -> Instruction | None:
    """The best instruction for LLVM's name of a processor and its list such as "+avx2,-sse4a"."""
    listed = features.split(",")
    implied = [name for name in _IMPLIED.get(cpu_name, []) if f"-{name[1:]}" not in listed]
    return next((found for name, found in _BY_FEATURE.items() if name in listed + implied), None)


INSTRUCTION = instruction_for(*cpu_target.target_context.codegen().magic_tuple()[1:])


def _tile(typing: Any, centers: Any, rows: Any, out: Any, c: Any, i: Any) -> Any:
    """Fill out[c:, i:] for a tile of centres and rows. All arrays are padded to whole tiles.

    `centers` are words of shape (k, q), a scale for each, and a sum for each to start from. `rows`
    are words of shape (q, n), and a scale for each.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        assert INSTRUCTION is not None
        emit, lanes, vectors, _, _ = INSTRUCTION
        kinds = [*signature.args[0], *signature.args[1], signature.args[2]]
        arrays = [*(a for v in values[:2] for a in cgutils.unpack_tuple(builder, v)), values[2]]
        words, scales, starts, row_words, row_scales, table = zip(kinds, arrays, strict=True)
        cs = [builder.add(values[3], values[3].type(n)) for n in range(TILE_CENTERS)]
        ins = [builder.add(values[4], values[4].type(n * lanes)) for n in range(vectors)]

        def opened(array: Any) -> Any:
            return context.make_array(array[0])(context, builder, array[1])

        def at(array: Any, *index: Any) -> Any:
            return cgutils.get_item_pointer(context, builder, array[0], opened(array), index)

        def vector_at(array: Any, *index: Any) -> Any:
            vector = ir.VectorType(context.get_value_type(array[0].dtype), lanes)
            return builder.bitcast(at(array, *index), vector.as_pointer())

        def repeated(array: Any, *index: Any) -> Any:
            value = builder.load(at(array, *index))
            blank, firsts = (ir.VectorType(kind, lanes)(None) for kind in (value.type, _I32))
            placed = builder.insert_element(blank, value, _I32(0))
            return builder.shuffle_vector(placed, blank, firsts)

        pairs = product(cs, ins)
        sums = {(c, i): cgutils.alloca_once_value(builder, repeated(starts, c)) for c, i in pairs}
        with cgutils.for_range(builder, builder.extract_value(opened(words).shape, 1)) as loop:
            for (c, i), total in sums.items():
                some = builder.load(vector_at(row_words, loop.index, i), align=4)
                center = repeated(words, c, loop.index)
                builder.store(emit(builder, builder.load(total), some, center), total)
        for (c, i), total in sums.items():
            scale = builder.load(vector_at(row_scales, i), align=4)
            dots = builder.fmul(builder.sitofp(builder.load(total), scale.type), scale)
            builder.store(builder.fmul(dots, repeated(scales, c)), vector_at(table, c, i), 4)

    return types.void(centers, rows, out, types.intp, types.intp), generate


tile: Any = intrinsic(_tile)
