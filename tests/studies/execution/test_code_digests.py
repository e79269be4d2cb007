import os
import subprocess
import sys
from types import ModuleType

import pytest

from geocvr.studies.execution.code_digests import inspect_policy
from geocvr.studies.execution.serialization import deserialize, serialize

SOURCE = """
import dataclasses, enum, functools, logging, re, threading
import numpy as np
import pandas as pd
import geocvr.policies

WEIGHTS = np.array([1.0, 2.0])
TABLE = pd.DataFrame({"zone": ["north", "south"]}, index=[10, 20])
NAMES = {"a", "b", "c", "d"}
OTHERS = threading.Lock(), logging.getLogger("mine"), re.compile("x+"), np.random.default_rng(4)
nodes = "unrelated"

class Mode(enum.Enum):
    FAST = 5

@functools.lru_cache
def helper(count, scale=3):
    return helper(count - 1) if count else scale

class Base:
    limit = 7

    @property
    def twice(self):
        return 2 * self.limit

@dataclasses.dataclass
class Mine(Base):
    share: float
    inner: object = geocvr.policies.CVR(radius=800)

    def __call__(self, state):
        used = [(WEIGHTS, TABLE, NAMES, OTHERS, Mode.FAST, helper(k)) for k in range(6)]
        return np.sort(state.nodes)

policy = functools.partial(Mine(0.25))
"""


def digest(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return inspect_policy(namespace["policy"]).digest


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1.0, 2.0", "1.0, 2.5"),
        ("south", "east"),
        ("10, 20", "10, 21"),
        ('"d"', '"e"'),
        ("x+", "y+"),
        ("rng(4)", "rng(5)"),
        ("FAST = 5", "FAST = 6"),
        ("scale=3", "scale=4"),
        ("count - 1", "count - 2"),
        ("limit = 7", "limit = 8"),
        ("2 * self", "3 * self"),
        ("radius=800", "radius=900"),
        ("range(6)", "range(7)"),
        ("np.sort", "np.flip"),
        ("0.25", "0.5"),
    ],
)
def test_a_change_to_what_the_policy_uses_is_seen(old, new):
    assert digest(SOURCE.replace(old, new)) != digest(SOURCE)


def test_comments_and_unused_names_do_not_count():
    assert digest("# a comment\n\n" + SOURCE.replace("unrelated", "edited")) == digest(SOURCE)


def test_the_digest_is_the_same_in_another_process():
    ask = (
        "from geocvr.studies.execution.code_digests import *; print(inspect_policy(policy).digest)"
    )
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    found = subprocess.check_output(
        [sys.executable, "-c", SOURCE + ask], env=environment, text=True
    )
    assert found.strip() == digest(SOURCE)


@pytest.fixture
def helpers(tmp_path, monkeypatch):
    """A user's module, which no other process could import."""
    module = ModuleType("helpers")
    module.__file__ = str(tmp_path / "helpers.py")
    exec("SCALE = 2\ndef scaled(x): return SCALE * x", vars(module))
    monkeypatch.setitem(sys.modules, "helpers", module)
    return module


def test_a_users_module_is_followed(helpers):
    def policy(state):
        return helpers.scaled(state)

    before = inspect_policy(policy).digest
    helpers.SCALE = 3
    assert inspect_policy(policy).digest != before


def test_a_users_module_travels_with_the_policy_and_shared_inputs_do_not(helpers, town):
    payload = serialize({"policy": helpers.scaled, "place": town}, [town])
    del sys.modules["helpers"]
    settings = deserialize(payload, ["the worker's network"])
    assert (settings["policy"](4), settings["place"]) == (8, "the worker's network")
