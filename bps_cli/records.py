"""Dataclasses that are quick to define. A solve imports sixty, and a full one takes most of a millisecond."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

_Instance = TypeVar("_Instance")


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def record(cls: type[_Instance]) -> type[_Instance]:
    """A dataclass with only an `__init__`. It compares by identity, and it is mypy that keeps it from changing."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or one would be worked out from the signature
    return dataclass(eq=False, repr=False)(cls)
