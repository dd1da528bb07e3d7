"""If a trace is not that algorithm, what is it?
A catalogue of bugs, the fitting of constants, and the search for a program that writes the same trace."""

from .catalogue import CATALOGUE
from .conclusion import conclude
from .identification import Identification, Match
from .naming import UNKNOWN, diagnose
from .search import identified
