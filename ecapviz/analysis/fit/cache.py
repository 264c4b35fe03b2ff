"""Remember what was computed from a trace, since a fit is slow and is asked for many times."""

from collections import deque
from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from ecapviz.recording import Trace

_Answer = TypeVar("_Answer")

# An answer is forgotten with its trace. Every method that cleans one recording makes an equal trace
# and asks again, so this many of the latest traces are kept alive.
_RECENT_COUNT = 8
_RECENT: deque[Trace] = deque(maxlen=_RECENT_COUNT)


def remembered(find: Callable[[Trace], _Answer]) -> Callable[[Trace], _Answer]:
    """Wrap ``find`` so that it runs only once for each trace that is still in use.

    Traces with equal contents count as the same trace.
    """
    answers: WeakKeyDictionary[Trace, _Answer] = WeakKeyDictionary()

    @wraps(find)
    def find_once(trace: Trace) -> _Answer:
        answer = answers.get(trace)
        if answer is None:
            answer = find(trace)
            answers[trace] = answer
            _RECENT.append(trace)
        return answer

    return find_once
