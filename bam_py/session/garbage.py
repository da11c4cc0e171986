"""Python's search for garbage, in the processes that are ours alone."""

import atexit
import gc


def collect_rarely(new_objects: int) -> None:
    """Imports, tracing and figures make very many lasting objects, which are slow to search, even at exit."""
    gc.set_threshold(new_objects)
    atexit.register(gc.freeze)
