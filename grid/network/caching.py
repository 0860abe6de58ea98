"""Keeps what has been derived from a case, for as long as the case lives."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

from .case_data import CaseData

_Function = TypeVar("_Function", bound=Callable[..., Any])


def cached_on_case(most: int = 1) -> Callable[[_Function], _Function]:
    """Cache a function of a case and of hashable arguments, with at most `most` results for each case.

    The results are stored in the case. `functools.lru_cache` would keep the case alive after its last use.
    """

    def decorate(function: _Function) -> _Function:
        @wraps(function)
        def cached(case: CaseData, *arguments: Hashable) -> Any:
            results = vars(case).setdefault(f"{function.__module__}.{function.__name__}", {})
            result = results.get(arguments)
            if result is None:
                result = function(case, *arguments)
                if len(results) >= most:
                    results.clear()  # unlike dropping the oldest, this needs no lock among threads
                results[arguments] = result
            return result

        return cast(_Function, cached)

    return decorate
