"""Atomic operations on an array of 64-bit integers, by which kernels in several threads pass work on.

All that a thread wrote before it `publish`es is seen by the thread that then `observe`s that value.
"""

from typing import Any

from numba.core import types
from numba.extending import intrinsic


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]]
    )


def _observe(_typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(array, types.int64), generate


def _publish(_typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store_atomic(arguments[2], _address(context, builder, signature, arguments), "release", 8)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64), generate


def _claim(_typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old, following = arguments[2], builder.add(arguments[2], context.get_constant(types.int64, 1))
        address = _address(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(address, old, following, "acq_rel", "acquire"), 1)

    return types.boolean(array, types.int64, types.int64), generate


observe, publish = intrinsic(_observe), intrinsic(_publish)
# claim(array, index, value): raise a counter by one, if it still has this value. True for one thread only.
claim = intrinsic(_claim)
