"""The flags that describe a new plant, for a network document and for a study alike."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from server.cli.options import given
from shared_schema.errors import InputError
from shared_schema.validation import validate

if TYPE_CHECKING:
    from shared_schema.grid.plant import NewPlant


@dataclass(frozen=True)
class PlantFlags:
    plant_id: Annotated[str, typer.Option("--id", help="The new plant's name.")]
    bus: Annotated[str, typer.Option(help="The bus of the grid that it connects to.")]
    vendor: Annotated[str, typer.Option(help="The vendor who will supply its spectrum.")]
    p_mw: Annotated[float, typer.Option(help="The active power that it generates at its terminal.")]
    q_mvar: Annotated[float, typer.Option(help="The reactive power that it generates there.")] = 0.0
    v_pu: Annotated[
        float | None, typer.Option(help="Hold its terminal at this voltage, instead of holding its Q.")
    ] = None
    rating_mva: Annotated[float | None, typer.Option(help="The plant's rated power.")] = None
    technology: Annotated[
        Literal["inverter", "grid-forming", "synchronous", "dc-link", "compensator"],
        typer.Option(help="What kind of plant it is. A rule can apply to one kind only."),
    ] = "inverter"
    transformer_mva: Annotated[
        float | None, typer.Option(help="Connect it through a transformer of this rating.")
    ] = None
    transformer_x: Annotated[
        float | None, typer.Option(help="The transformer's reactance, per unit on its rating (default 0.12).")
    ] = None
    transformer_r: Annotated[
        float | None,
        typer.Option(help="The transformer's resistance, per unit on its rating (default 0.003)."),
    ] = None
    kv: Annotated[float | None, typer.Option(help="The voltage on the plant's side of the transformer.")] = (
        None
    )
    line_km: Annotated[float | None, typer.Option(help="Connect it through a line of this length.")] = None
    line_r_ohm_km: Annotated[float | None, typer.Option(help="The line's resistance (default 0.05).")] = None
    line_x_ohm_km: Annotated[float | None, typer.Option(help="The line's reactance (default 0.4).")] = None
    line_c_nf_km: Annotated[float | None, typer.Option(help="The line's capacitance (default 9).")] = None

    def plant(self) -> "NewPlant":
        from shared_schema.grid.plant import NewPlant

        transformer = given(mva=self.transformer_mva, x=self.transformer_x, r=self.transformer_r, kv=self.kv)
        line = given(
            km=self.line_km,
            r_ohm_km=self.line_r_ohm_km,
            x_ohm_km=self.line_x_ohm_km,
            c_nf_km=self.line_c_nf_km,
        )
        if transformer and self.transformer_mva is None:
            raise InputError("Give the transformer's rating with --transformer-mva")
        if line and self.line_km is None:
            raise InputError("Give the line's length with --line-km")
        wanted = given(id=self.plant_id, bus=self.bus, vendor=self.vendor, technology=self.technology)
        wanted |= given(p_mw=self.p_mw, q_mvar=self.q_mvar, v_pu=self.v_pu, rating_mva=self.rating_mva)
        wanted |= given(transformer=transformer or None, line=line or None)
        return validate(NewPlant, wanted, "The command line")
