"""The paper's analytic results for any rates. Every function takes `rule=` and the rate keywords.

>>> import rps3
>>> rps3.theory.phase(d_rrs=0.5, d_ppr=0.8, d_ssp=1.3)
'P<S<R'
"""

from fields.theory import *  # noqa: F403
from fields.theory import __all__ as __all__
