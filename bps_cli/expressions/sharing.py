"""Equal expressions are one node, so what is compiled from them can be found again for as long as it is in use."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from bps_cli.expressions.graph import Expr

Compiled = TypeVar("Compiled")
_IN_USE: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()


def shared(make: Callable[..., Compiled], *arguments: Sequence[Expr]) -> Compiled:
    """`make(*arguments)`, or the result of an equal call that is still alive."""
    key = make, *map(tuple, arguments)
    found = _IN_USE.get(key)
    if found is None:
        found = _IN_USE[key] = make(*arguments)
    return found
