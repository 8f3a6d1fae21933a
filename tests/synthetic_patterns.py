"""Patterns whose cores, wavelength and break-up radius are known because they were drawn so."""

import numpy as np
from scipy import ndimage


def from_phase(phase, amplitude=1.0, sharpness=2.0):
    """Densities in which species k leads where the phase is 2πk/3."""
    turns = 2 * np.pi * np.arange(3)[:, None, None] / 3
    weights = np.exp(sharpness * amplitude * np.cos(phase - turns))
    return weights / weights.sum(axis=0)


def random_waves(shape, wavelength, seed):
    """A complex field of unit rms, with waves of about one wavelength in all directions."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    waves = ndimage.gaussian_filter(noise, wavelength / 5, mode="wrap")
    waves -= ndimage.gaussian_filter(waves, wavelength / 3, mode="wrap")
    return waves / waves.std()


def chaos(shape, wavelength, seed):
    waves = random_waves(shape, wavelength, seed)
    return from_phase(np.angle(waves), np.tanh(3 * np.abs(waves)))


def spiral(shape, wavelength, charge=1, centre=None, radius=None, seed=0):
    """An Archimedean spiral, in a chaotic sea beyond `radius`. It fits a closed boundary."""
    y, x = np.indices(shape, dtype=float)
    centre = centre or ((shape[0] - 1) / 2, (shape[1] - 1) / 2)
    place = (x - centre[1]) + 1j * (y - centre[0])
    phase = charge * np.angle(place) - 2 * np.pi * np.abs(place) / wavelength
    field = from_phase(phase, np.tanh(8 * np.abs(place) / wavelength))
    if radius is None:
        return field
    return np.where(np.abs(place) < radius, field, chaos(shape, wavelength, seed))


def quadrants(height, width):
    sites = np.full((height, width), 2)
    sites[: height // 2] = 1
    sites[:, width // 2 :] = 0
    return (sites == np.arange(3)[:, None, None]).astype(float)


def in_patches(field, capacity, seed=0):
    """The field as `capacity` agents a cell would show it."""
    counts = np.random.default_rng(seed).multinomial(capacity, np.moveaxis(field, 0, -1))
    return np.moveaxis(counts, -1, 0) / capacity
