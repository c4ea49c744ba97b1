"""Give a declared primitive its types and its instructions."""

import inspect
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable

Definition = Callable[..., tuple[Any, Callable[..., Any]]]
"""From the types of the arguments to a signature and a generator, as Numba's intrinsics do."""


def defines(primitive: Callable[..., Any]) -> Callable[[Definition], None]:
    def register(definition: Definition) -> None:
        def typer(*kinds: Any) -> Any:
            return definition(*kinds)[0]

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            result = definition(*signature.args)[1](context, builder, signature, arguments)
            return context.get_dummy_value() if result is None else result

        typer.pysig = inspect.signature(primitive)  # type: ignore[attr-defined]
        type_callable(primitive)(lambda _: typer)
        lower_builtin(primitive, types.VarArg(types.Any))(generate)

    return register
