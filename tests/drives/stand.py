"""The conformance suite's stand, on the yard with any changes."""

from controller.drives import stand
from controller.drives.stand import AHEAD, PASSING
from tests.yard import make_site

__all__ = ["AHEAD", "PASSING", "Stand"]


class Stand(stand.Stand):
    def __init__(self, folder, kind, drive=None, seed=0, **changes):
        super().__init__(make_site(folder, drive={"kind": kind, **(drive or {})}, **changes), seed)
