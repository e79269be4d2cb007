"""Load a saved dispatcher."""

from typing import Any

from geocvr._core import checks
from geocvr._core.errors import SettingsError
from geocvr._core.files import PathLike
from geocvr.dispatch.dispatcher import Dispatcher
from geocvr.dispatch.store import read_dispatcher


def load_dispatcher(folder: PathLike, **settings: Any) -> Dispatcher:
    """Load a dispatcher that :meth:`Dispatcher.save` wrote, to go on from its last update.

    Parameters
    ----------
    folder
        The folder that it was saved in.
    **settings
        Settings of :class:`Dispatcher` to use in place of the saved ones. A policy of your own is
        not saved, so pass it again as `policy`.

    Returns
    -------
    Dispatcher
        The dispatcher, with its roads, its history and each vehicle's target.
    """
    network, saved, progress = read_dispatcher(folder)
    own = saved.pop("own_policy", None)
    for name in settings:
        checks.choice("A setting of a saved dispatcher", name, saved)
    if own is not None and "policy" not in settings:
        raise SettingsError(
            f"The dispatcher in {folder} had your own policy, {own}, whose code is not saved. "
            "Pass it again as `policy`."
        )
    dispatcher = Dispatcher(network, **saved | settings)
    dispatcher._resume(progress)
    return dispatcher
