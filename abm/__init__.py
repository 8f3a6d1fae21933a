"""The reaction table, starting states, Mesa models, agents and their compiled kernels."""
