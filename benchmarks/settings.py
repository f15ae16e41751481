"""How much work a run does."""

from dataclasses import dataclass

CHAINS = 4


@dataclass(frozen=True)
class Settings:
    quick: bool = False
    pymc: str | None = None
    """The interpreter of the peers in Python: PyMC, nutpie and SurPyval."""

    @property
    def draws(self) -> int:
        return 250 if self.quick else 2500

    @property
    def repeats(self) -> int:
        """For work that takes under a second or so."""
        return 1 if self.quick else 7

    @property
    def slow_repeats(self) -> int:
        return 1 if self.quick else 3
