"""The Python half of the R package in ``r_package/``, which calls only `_calls.answer`."""
