"""Dataclasses that are quick to define. A solve imports seventy, and a full one takes most of a millisecond."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

_Instance = TypeVar("_Instance")


@dataclass_transform(eq_default=False, field_specifiers=(field,))
def mutable_record(cls: type[_Instance]) -> type[_Instance]:
    """A dataclass with only an `__init__`, so it compares by identity."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or one would be worked out from the signature
    return dataclass(eq=False, repr=False)(cls)


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def record(cls: type[_Instance]) -> type[_Instance]:
    """The same, but mypy keeps it from changing."""
    return mutable_record(cls)
