"""The theory of the rate equations and of finite well-mixed populations.

SciPy loads its parts on first use, so the modules here import `scipy` and nothing from inside it.
"""

from fields.theory.coexistence import (
    eigenvalues,
    fixed_point,
    fixed_points,
    phase,
    rule_of_thumb,
    stability,
)
from fields.theory.cycle import boundary_cycle_attracts
from fields.theory.extinction import (
    extinction_probability,
    mean_extinction_time,
    survival_probabilities,
)
from fields.theory.hopf import lyapunov_coefficient
from fields.theory.lattice_phases import lattice_phase_diagram
from fields.theory.limit_cycles import limit_cycle
from fields.theory.linear_noise import (
    covariance,
    diffusion_matrix,
    drift_matrix,
    power_spectrum,
    variance,
)
from fields.theory.normal_forms import ginzburg_landau, normal_form, normal_form_trajectory
from fields.theory.phases import hopf_lines, neutral_ensemble, phase_diagram
from fields.theory.rate_equations import trajectory

__all__ = [
    "boundary_cycle_attracts",
    "covariance",
    "diffusion_matrix",
    "drift_matrix",
    "eigenvalues",
    "extinction_probability",
    "fixed_point",
    "fixed_points",
    "ginzburg_landau",
    "hopf_lines",
    "lattice_phase_diagram",
    "limit_cycle",
    "lyapunov_coefficient",
    "mean_extinction_time",
    "neutral_ensemble",
    "normal_form",
    "normal_form_trajectory",
    "phase",
    "phase_diagram",
    "power_spectrum",
    "rule_of_thumb",
    "stability",
    "survival_probabilities",
    "trajectory",
    "variance",
]
