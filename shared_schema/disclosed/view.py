"""A vendor's view of a released analysis.

These types share nothing with a result but plain numbers, so a field added to a result cannot reach a
vendor by accident. They hold no shares, ranks or totals. Only `server/entitlement/` builds them.
"""

from typing import Literal

from pydantic import Field

from shared_schema.base import Band, Block, Complex, Document, Part
from shared_schema.compliance import RuleKind, Verdict
from shared_schema.disclosed.policy import Figures
from shared_schema.disclosed.request import NeedKind
from shared_schema.mode_kind import ModeKind
from shared_schema.ports import PortKind

# Stands in a finding for one or more scenarios, without saying which or how many.
SOME_SCENARIOS = "some"
# Protected figures seldom turn a layer by more than this many radians.
_TYPICAL_TURN = 0.3
# A Layer 2 under this share of the apparatus's Layer 1 has no effect worth a name.
_NO_PART = 1e-4


class ViewParameter(Part):
    parameter: str
    sensitivity: Complex = Field(description="∂λ/∂ρ; for a parameter sent without its value, ρ·∂λ/∂ρ")
    value: float | None = Field(None, description="As the vendor sent it")


class ViewPort(Part):
    """One port's part of the apparatus's Layers 1 and 2. The ports' parts add up to the whole."""

    port: str
    kind: PortKind
    layer1: float
    layer2: Complex


class ViewParticipant(Part):
    apparatus: str
    submission: str | None = Field(None, description="Digest of the vendor's submission that was analysed")
    layer1: float
    layer2: Complex
    layer3: list[ViewParameter] = []
    factor: Block | None = Field(None, description="p, in the local frame and on the apparatus's own base")
    factor_error: float = Field(
        0.0, description="The most that the policy has changed p, or with `ports` its dual, as a share of it"
    )
    ports: list[ViewPort] = Field(
        [], description="In the order of the factors' rows; empty if the only port is an AC one"
    )
    admittance_factor: Block | None = Field(
        None, description="With `ports`, the dual of p, for which Δλ = ⟨dual, ΔY(λ)⟩ even where Y is singular"
    )

    def sign_doubt(self, layer2: Complex) -> float:
        """How far from zero the real part of its Layer 2, or of a port's, must be for its sign to count."""
        return _TYPICAL_TURN * abs(complex(layer2)) * bool(self.factor_error) + _NO_PART * self.layer1


class ViewMode(Part):
    id: str = Field(description="Says nothing of modes withheld")
    scenario: str | None = Field(None, description="Opaque; none for the base case")
    eigenvalue: Complex
    frequency_hz: float
    damping_ratio: float
    kind: ModeKind
    established: bool
    uncertainty: float = Field(
        description="Radius in 1/s around `eigenvalue`. It covers the data's errors and the policy's"
    )
    damping_uncertainty: float | None = Field(
        None, description="The same for `damping_ratio`, which the policy blurs less than the frequency"
    )
    sign_certain: bool = Field(
        False, description="The data settle whether it grows, even if the policy's errors widen the radius"
    )
    clustered: bool = Field(False, description="The factors are sums over modes too close to tell apart")
    participants: list[ViewParticipant] = Field(description="The vendor's own apparatus")

    def damping_error(self) -> float:
        """How far `damping_ratio` may be from the truth. Older views state only the eigenvalue's radius."""
        if self.damping_uncertainty is not None:
            return self.damping_uncertainty
        return self.uncertainty / (abs(complex(self.eigenvalue)) or 1.0)


class ViewFinding(Part):
    rule: str
    kind: RuleKind
    verdict: Verdict
    quantity: str
    measured: float | None = None
    limit: float | None = None
    uncertainty: float | None = None
    frequency_hz: float | None = None
    scenario: str | None = Field(
        None, description="Opaque; none for the base case, and `some` for one or more unnamed scenarios"
    )
    apparatus: list[str] = Field(description="The vendor's own")
    advisory: bool = Field(False, description="If true, it does not count in the study's verdict")


class ViewNeed(Part):
    """Data of the vendor's own for lack of which the analysis could not reach a verdict."""

    apparatus: str
    what: NeedKind | Literal["submission"]
    band: Band | None = Field(None, description="A rule's band, or whole decades, so that it places no mode")
    message: str = Field(description="What to send")


class VendorView(Document):
    analysis: str
    study: str
    modes: list[ViewMode]
    findings: list[ViewFinding] = []
    figures: Figures = Field("exact", description="`protected` if the policy has blurred them")
    needs: list[ViewNeed] = []


class ReleasePreview(Part):
    vendor: str
    view: VendorView = Field(description="Exactly what the vendor gets, or got")
    scenario_names: dict[str, str] = Field(description="By the opaque identifiers in the view")
    could_infer: list[str] = Field([], description="What the vendor could learn from it, in plain words")
