"""The `cell` block, which all SCM and CDL channels share."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from mimoloop.config.channels import ScmChannel
from mimoloop.config.section import AnySpelling, KeyProblemError, Metres, Real, Section, Whole

Spacing = Annotated[Real, Field(ge=0, le=1000)]


class Panel(Section, title="under cell.panel"):
    """The planar array of `cdl` channels.

    Its rows, columns and polarisations must multiply to `antennas`. A run with `scm` users cannot have a
    panel.
    """

    rows: Annotated[Whole, Field(ge=1, le=256)] = 1
    """The number of rows."""

    columns: Annotated[Whole, Field(ge=1, le=256)] | None = None
    """The number of columns. `null` takes as many as `antennas` needs."""

    polarisation: Annotated[Literal["vertical", "cross"], AnySpelling] = "vertical"
    """`vertical` puts one antenna at each position. `cross` puts two there, slanted by -45° and 45°."""

    row_spacing_wavelengths: Spacing = 0.5
    """The distance between the rows."""

    def check(self, antennas: int) -> None:
        """Refuse a panel that does not have so many antennas."""
        polarisations = 2 if self.polarisation == "cross" else 1
        per_column = self.rows * polarisations
        columns = self.columns or math.ceil(antennas / per_column)
        if columns * per_column != antennas:
            raise KeyProblemError(
                ("panel",),
                f"rows x columns x polarisations is {self.rows} x {columns} x {polarisations}, but antennas "
                f"is {antennas}; change the panel, or set antennas: {columns * per_column}",
            )


class Cell(Section, title="under cell"):
    """The base station's array and its sector, which all `scm` and `cdl` channels share."""

    spacing_wavelengths: Spacing = 0.5
    """The distance between the antennas of the linear array, or between the columns of the panel."""

    sector_pattern: bool = True
    """`true` gives the antennas the directional pattern of the channel's standard. `false` makes them
    omnidirectional.
    """

    path_loss: bool = False
    """Apply path loss, shadowing and antenna gain to `scm` channels. `snr_db` is then the SNR of an
    unshadowed user at the cell's edge, on broadside.
    """

    nearest_m: Metres = 35
    """The least distance from the base station at which a user is placed."""

    radius_m: Metres = 500
    """The greatest distance from the base station at which a user is placed."""

    panel: Panel | None = None
    """The [planar array](config.md#panel) of `cdl` channels. `null` is one row of vertical antennas."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.nearest_m > self.radius_m:
            raise KeyProblemError(("radius_m",), f"is less than nearest_m, {self.nearest_m:g}; raise it")
        return self

    @model_validator(mode="after")
    def _panel_fits_the_run(self, enclosing: ValidationInfo) -> Self:
        # These are the valid top-level keys that the schema lists before `cell`.
        run = enclosing.data or {}
        if self.panel and "antennas" in run:
            self.panel.check(run["antennas"])
        if self.panel and any(isinstance(user.channel, ScmChannel) for user in run.get("users", ())):
            raise KeyProblemError(("panel",), "scm channels have a linear array; use cdl, or take this out")
        return self
