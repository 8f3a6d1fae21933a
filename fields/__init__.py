"""The continuum: rate equations and their theory, the field model, pattern measures."""
