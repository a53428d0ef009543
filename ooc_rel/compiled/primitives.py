"""Small operations that several kernels need."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from ooc_rel.compiled.jit import Array, helper


def _copy_array(_typing_context: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to, origin = (context.make_array(source)(context, builder, value) for value in arguments)
        cgutils.raw_memcpy(builder, to.data, origin.data, origin.nitems, origin.itemsize)
        return context.get_dummy_value()

    return (types.void(target, source), generate) if target == source and source.layout == "C" else None


# copy_array(target, source): one memcpy between distinct, equally long, contiguous arrays.
copy_array = intrinsic(_copy_array)


@helper
def add_compensated(total: Array, term: float) -> None:
    """Kahan's summation: `total` holds the sum and the excess that rounding has put into it."""
    corrected = term - total[1]
    rounded = total[0] + corrected
    total[1] = (rounded - total[0]) - corrected
    total[0] = rounded
