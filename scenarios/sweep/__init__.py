"""Sweeps: many runs of one scenario, on any number of workers, stored as they end."""
