"""The fast path: each update in closed form, compiled. docs/derivations.md derives every line."""

from .adaptive import AdaHedge
from .autoclip import AutoClip, AutoClipP
from .many import run_many
from .matrix import OCSP, PCSP, OCSPPlus
from .vector import OCS, OPCS, PCS, ClippedOMD, FixedShare, Hedge, OCSPlus, OptimisticHedge, Prod, ProjectionUpdate

__all__ = [
    "OCS",
    "OCSP",
    "OPCS",
    "PCS",
    "PCSP",
    "AdaHedge",
    "AutoClip",
    "AutoClipP",
    "ClippedOMD",
    "FixedShare",
    "Hedge",
    "OCSPPlus",
    "OCSPlus",
    "OptimisticHedge",
    "Prod",
    "ProjectionUpdate",
    "run_many",
]
