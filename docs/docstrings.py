"""Prepare the docstrings for the generated reference."""

import inspect
import re
from typing import Any

import griffe

import geocvr
from geocvr.simulation.settings import DEFAULTS

_ROLE = re.compile(r":(?:func|class|meth|data|attr):(?=`)")


class Docstrings(griffe.Extension):
    """Fill in the settings of `simulate`, drop Sphinx's roles, and hide private constructors."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Rewrite one object's docstring."""
        if obj.docstring is None:
            return
        if "{settings}" in obj.docstring.value:
            obj.docstring.value = inspect.getdoc(getattr(geocvr, obj.name)) or ""
        obj.docstring.value = _ROLE.sub("", obj.docstring.value)

    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        """Show the value of a default that comes from a setting's declaration."""
        for parameter in func.parameters:
            if str(parameter.default).startswith("Settings."):
                parameter.default = repr(DEFAULTS[parameter.name])

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """Hide internal members, and a constructor whose parameters are not explained."""
        for name, member in list(cls.members.items()):
            if getattr(member.docstring, "value", "").endswith("(internal)."):
                cls.del_member(name)
        if "__init__" in cls.members and "Parameters\n" not in getattr(cls.docstring, "value", ""):
            cls.del_member("__init__")
