"""The one model of each algorithm, made of named parts, in float64 or in high precision.
It is a third reading of the paper, and imports neither `reference` nor `fast`."""

from .algebra import Points, distances, ends, inner, largest, norms, scaled, spectra, spectral
from .blocks import CONSTANTS, MASTER_CONSTANT, ROWS, TIE, Blocks, ensemble
from .orders import AUXILIARY, CRUSHING, ORDINARY, PLAYED, SHOWN, Line, Stretch, descent, mirror, optimistic
from .parts import clip, linear, normalise, prod, share
from .rates import Doubling, complexity
from .run import Model, Run, exact_weights
from .spaces import matrix_step, matrix_walk, vector_walk
from .variants import SCHEDULE_NAME, Schedule, Variant
