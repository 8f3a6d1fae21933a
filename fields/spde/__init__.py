"""The field's equation and its solvers.

`equation` holds the rates and the steps they allow. `scheme` says what one step consists of, and
`plain` carries that out in NumPy. `stencil` does the same fast: it strings the row kernels of
`drift` and `noise`, written in the vectors of `lanes`, into a `program` that `sweep` runs.
`spectral` is the paper's ETD2RK.
"""
