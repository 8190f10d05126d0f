"""Evaluating a formula as it is printed, without losing its tails.

`tracing` records the formula, `cancellation` rewrites the differences that vanish at an end of the support, `series`
expands those that cancel further, `logarithms` carries the result in logarithms, and `program` runs that on arrays or
tensors. `nodes` is their language, and `terms` reads it as sums.
"""
