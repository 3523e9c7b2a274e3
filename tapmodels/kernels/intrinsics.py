"""Two machine operations that Numba does not provide."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16  # origins whose distances are worked out side by side

# evaluate(table, row count, rows, how many rows)
EVALUATOR = types.void(
    types.CPointer(types.float64), types.int64, types.CPointer(types.int32), types.int64
)


@intrinsic
def relax(typing_context: Any, distance: Any, target: Any, source: Any, cost: Any) -> Any:
    """distance[target, :] = minimum(distance[target, :], distance[source, :] + cost).

    Written with vector instructions, which LLVM does not find for so short a loop by itself.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        vector = ir.VectorType(ir.DoubleType(), LANES)
        rows = builder.bitcast(array.data, vector.as_pointer())
        if context.enable_boundscheck:
            for row in args[1:3]:
                cgutils.do_boundscheck(context, builder, row, builder.extract_value(array.shape, 0))
        place, other = (builder.gep(rows, [row]) for row in args[1:3])
        first = builder.insert_element(vector(ir.Undefined), args[3], ir.IntType(32)(0))
        every = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        old, new = builder.load(place, align=8), builder.fadd(builder.load(other, align=8), every)
        builder.store(builder.select(builder.fcmp_ordered("<", new, old), new, old), place, align=8)

    return types.void(distance, types.int64, types.int64, types.float64), generate


@intrinsic
def evaluate(
    typing_context: Any, address: Any, table: Any, rows: Any, start: Any, stop: Any
) -> Any:
    """Call the EVALUATOR at `address` for rows[start:stop].

    A bare address keeps the cost out of a kernel's type, so one cached kernel serves all costs.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values, indices = (
            context.make_array(signature.args[i])(context, builder, args[i]) for i in (1, 2)
        )
        arguments = [
            values.data,
            builder.extract_value(values.shape, 1),
            builder.gep(indices.data, [args[3]]),
            builder.sub(args[4], args[3]),
        ]
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), arguments)

    return types.void(types.int64, table, rows, types.int64, types.int64), generate
