"""The pre-check kit: coarse equivalents of the grid, against which a vendor checks its plant offline."""

from typing import Self

from pydantic import Field, model_validator

from shared_schema.base import Band, Block, Complex, Document, Fraction, NonNegative, Part, Positive
from shared_schema.ports import MAX_CHANNELS, Port, width_of

MAX_EQUIVALENTS = 4
MAX_POLES = 12


class Term(Part):
    """residue/(s − pole), with its complex conjugate added unless the pole is real."""

    pole: Complex = Field(description="In 1/s")
    residue: Block


class Equivalent(Part):
    """The grid's impedance at the apparatus's ports in one unnamed case: `constant` plus the `terms`.

    It is in the conventions of a submission: the local dq frame, q leading, per unit on the kit's `base_mva`.
    """

    id: str = Field(description="Says nothing of the case")
    ports: list[Port] = Field(
        min_length=1, max_length=MAX_CHANNELS, description="With the operating point at which to check"
    )
    constant: Block
    terms: list[Term] = Field(max_length=MAX_POLES)
    error: NonNegative = Field(description="Its typical distance from the true impedance, as a share of that")

    @property
    def order(self) -> int:
        """The number of its poles, with both of each pair counted."""
        return sum(2 if term.pole.im else 1 for term in self.terms)

    @model_validator(mode="after")
    def _fits_the_ports(self) -> Self:
        size = width_of(self.ports) ** 2
        if any(len(block.re) != size for block in [self.constant, *(term.residue for term in self.terms)]):
            raise ValueError(f"the ports' channels need {size} elements in `constant` and in each residue")
        return self


class KitLimit(Part):
    """What one of the study's rules asks of each oscillation in a band. No mode may grow in any case."""

    band: Band
    min_damping_ratio: Fraction = 0.0
    min_decay_per_s: NonNegative = Field(0.0, description="The least −Re λ")
    except_shaft_modes: bool = False


class Kit(Part):
    apparatus: str
    base_mva: Positive
    nominal_hz: Positive
    band: Band = Field(description="The equivalents hold only here, so no other mode is judged")
    limits: list[KitLimit] = []
    equivalents: list[Equivalent] = Field(min_length=1, max_length=MAX_EQUIVALENTS)


class Kits(Document):
    """All that one vendor has been given from one analysis. This is the file that it keeps."""

    analysis: str
    study: str
    kits: list[Kit] = Field([], description="One for each apparatus; none unless the operator releases one")


class KitPreview(Part):
    """For the operator alone."""

    vendor: str
    released: bool
    kit: Kit = Field(description="Exactly what the vendor gets, or got")
    scenario_names: dict[str, str | None] = Field(description="By equivalent; none for the base case")
    discloses: list[str] = Field(description="What the vendor could learn from it, in plain words")
    fidelity: list[str] = Field(
        description="How the kit's verdict on the present plant compares with the study's"
    )
