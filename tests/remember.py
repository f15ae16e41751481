"""Work out a slow reference once, though several tests compare with it."""

import functools

import joblib


def remembered(function=None, *, key=None):
    """Like `functools.cache`, for arrays and data. `key` picks what the result depends on."""
    if function is None:
        return functools.partial(remembered, key=key)
    results = {}

    @functools.wraps(function)
    def once(*args, **kwargs):
        digest = joblib.hash(key(*args, **kwargs) if key else (args, kwargs))
        if digest not in results:
            results[digest] = function(*args, **kwargs)
        return results[digest]

    return once
