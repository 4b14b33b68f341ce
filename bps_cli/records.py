"""Quicker forms of what the standard library has for classes. A small solve is mostly such overhead."""

import dataclasses
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar, dataclass_transform

__all__ = ["cached_property", "mutable_record", "record", "replace"]

_Instance = TypeVar("_Instance")


@dataclass_transform(eq_default=False, field_specifiers=(field,))
def mutable_record(cls: type[_Instance]) -> type[_Instance]:
    """A dataclass with only an `__init__`, so it compares by identity. A full one takes most of a millisecond."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or one would be worked out from the signature
    return dataclass(eq=False, repr=False)(cls)


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def record(cls: type[_Instance]) -> type[_Instance]:
    """The same, but mypy keeps it from changing."""
    return mutable_record(cls)


if TYPE_CHECKING:
    from dataclasses import replace
    from functools import cached_property
else:

    def replace(original, /, **changes):
        names = original.__match_args__
        if len(names) < len(original.__dataclass_fields__):  # some are only keywords
            return dataclasses.replace(original, **changes)
        values = [changes.pop(name) if name in changes else getattr(original, name) for name in names]
        return type(original)(*values, **changes)

    class cached_property:
        """Without the lock that Python 3.11 takes, as in later versions. Two threads may each make a value."""

        def __init__(self, function):
            self._function, self._name, self.__doc__ = function, function.__name__, function.__doc__

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            value = self._function(instance)
            object.__setattr__(instance, self._name, value)
            return value
