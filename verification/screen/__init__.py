"""Compiled twins of the plain code, for large tables only. Nothing here defines what is right."""

from .extremes import MOST, bits, ends_of, number
from .size import MOST_PLAIN_ENTRIES, pays
