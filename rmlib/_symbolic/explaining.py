"""Word an error that was raised while tracing, so that it points at the reader's own line."""

import dis
import traceback
from types import FrameType

from .functions import SUPPORTED


def explain(error: Exception, function_name: str) -> str:
    """The cause of `error`, at the last line of the reader's own module on the way to it."""
    cause = _cause(error)
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    modules = [str(frame.f_globals.get("__name__")) for frame in frames]
    outside_tracer = [module for module in modules if not _is_tracer(module)]
    if not outside_tracer:
        return f"in {function_name}: {cause}"

    readers_module = outside_tracer[0]  # the tracer calls the reader's function first
    depth = max(i for i, module in enumerate(modules) if module == readers_module)
    raised_in = modules[-1]
    if _stopped_at_raise(frames[depth]):
        cause = f"it raises {error!r}. Every way through an if or assert is tried, so none may fail"
    elif raised_in != readers_module and not _is_tracer(raised_in):
        library = raised_in.split(".")[0]
        cause = f"the call to {library} fails on symbols. {SUPPORTED}"

    place = traceback.extract_tb(error.__traceback__)[depth]
    quoted = f" (`{place.line}`)" if place.line else ""
    return f"in {place.name}, line {place.lineno}{quoted}: {cause}"


def _cause(error: Exception) -> str:
    if isinstance(error.__cause__, TypeError):  # NumPy hides why an array refuses a symbol
        cause = str(error.__cause__)
    elif isinstance(error, KeyError):
        cause = f"{error} is not a key"
    else:
        cause = str(error)
    return cause.replace("Expression", "symbol")


def _is_tracer(module: str) -> bool:
    return module.startswith(f"{__package__}.")


def _stopped_at_raise(frame: FrameType) -> bool:
    """Whether the frame's own `raise` or `assert` ended it."""
    last_instruction = frame.f_code.co_code[frame.f_lasti]
    return dis.opname[last_instruction] == "RAISE_VARARGS"
