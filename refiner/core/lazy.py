"""A cached property that threads do not queue for."""

import sys
from functools import cached_property
from typing import TYPE_CHECKING, Any

# Python 3.11 holds one lock for all instances while it computes a value.
if TYPE_CHECKING or sys.version_info >= (3, 12):
    lazy = cached_property
else:

    class lazy(cached_property):
        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value
