"""Keeping linear algebra to one thread."""

import contextlib
import functools

from threadpoolctl import ThreadpoolController

_libraries = functools.cache(ThreadpoolController)


def on_one_thread() -> contextlib.AbstractContextManager[object]:
    """Limit BLAS to one thread in a block. More would slow small models and simulators, and change the last bits."""
    return _libraries().limit(limits=1, user_api="blas")
