"""Which input breaks this program?
Named cases and a seeded search for a Python learner, and the cases as vectors for any language."""

from .checks import LearnerCheckError, check_learner
from .coverage import Checked
from .families import between, pick
from .shrinking import greedily, parts
from .vectors import SCHEMA, VERSION, save, write_vectors
