"""Load a user's own policy or matching function, given as ``FILE.py:function``."""

import importlib.util
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from geocvr._core.errors import SettingsError

_PREFIX = "geocvr_policy_"


def names_function_file(text: str) -> bool:
    """Tell a file from a built-in policy's name."""
    return text.endswith(".py") or ".py:" in text


def load_function(text: str) -> Any:
    """Return the function or object that `text` names. A class is called with no arguments."""
    file, _, name = text.rpartition(":") if ".py:" in text else (text, "", "")
    module = _import(Path(file).expanduser())
    policy = getattr(module, name, None)
    if not callable(policy):
        own = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        fault = f"{file} has no function {name!r}" if name else f"Say which function of {file}"
        raise SettingsError(
            f"{fault}: write {file}:FUNCTION. It defines {', '.join(own) or 'none'}."
        )
    if not isinstance(policy, type):
        return policy
    try:
        return policy()
    except TypeError as error:
        raise SettingsError(
            f"{name} cannot be made without arguments ({error}). In {file}, write "
            f"mine = {name}(...), and pass {file}:mine."
        ) from error


def fault_in_function_file(error: BaseException) -> str | None:
    """Return `error` in one line if it passed through a policy file, else None."""
    lines = [
        f"{frame.f_code.co_filename}, line {number}"
        for frame, number in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith(_PREFIX)
    ]
    return f"{lines[-1]}: {type(error).__name__}: {error}" if lines else None


def _import(path: Path) -> ModuleType:
    name = _PREFIX + "".join(each if each.isalnum() else "_" for each in path.stem)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    try:
        code = compile(path.read_bytes(), path, "exec")
    except OSError as error:
        raise SettingsError(f"Cannot read the Python file {path}: {error.strerror}.") from error
    except (SyntaxError, ValueError) as error:
        raise SettingsError(f"{path} is not valid Python: {error}.") from error
    sys.path.append(str(path.resolve().parent))  # so that it can import the files beside it
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(code, vars(module))
    return module
