"""What money costs, and what it costs to leave demand unserved."""

from __future__ import annotations

from dataclasses import dataclass

from gsep.fields import declared, validate

DEFAULT_UNSERVED_COST = 10_000.0


@dataclass(frozen=True, kw_only=True)
class Economics:
    """The [economics] section of a case."""

    interest_rate: float = declared(float, "The yearly rate of interest.", 0.05, unit="fraction", at_least=0, below=1)
    lifetime_years: float = declared(float, "The years over which investment is paid off.", 20.0, unit="years", above=0)
    unserved_cost: float = declared(
        float,
        "Cost of scheduled shed; inf forbids it.",
        DEFAULT_UNSERVED_COST,
        unit="money/MWh",
        at_least=0,
        may_be_infinite=True,
    )
    currency: str | None = declared(
        str, "A label for money, such as EUR. Nothing is converted.", None, blank="money has no label"
    )
    discount_rate: float | None = declared(
        float,
        "In a pathway, the yearly rate at which later costs are discounted.",
        None,
        unit="fraction",
        at_least=0,
        below=1,
        blank="the first year's interest_rate",
    )

    def __post_init__(self) -> None:
        validate(self, "[economics]")

    def annuity(self, lifetime_years: float | None = None) -> float:
        """The share of an investment that is paid each year: r / (1 − (1 + r)^−x), and 1 / x without interest."""
        years = lifetime_years or self.lifetime_years
        discounted = 1 - (1 + self.interest_rate) ** -years
        return float(self.interest_rate / discounted if discounted > 1e-12 else 1 / years)
