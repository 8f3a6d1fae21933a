"""Running a scenario into a folder that outlives a kill, and reading it back."""
