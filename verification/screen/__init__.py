"""Compiled twins of the plain code, for large tables only. Nothing here defines what is right.

The screen can only clear a trace. Whatever it finds against one is judged again by the plain code.
"""

from .even import claim
from .extremes import MOST, bits, ends_of, number
from .size import MOST_PLAIN_ENTRIES, pays
from .walk import faster
