"""The section `[ac]` of a study."""

from pydantic import Field

from pstray.section import Section


class AcOptions(Section):
    reactive_limits: bool = False
    """A bus gives up its voltage once its generators reach a limit on reactive power."""
    hours: int | None = Field(default=None, ge=2)
    """Run so many scenarios, spread over the year. Default: all."""
    sites: int = Field(default=3, ge=0, le=100)
    """How many of the best single sites are costed in AC too."""

    @property
    def conventions(self) -> str:
        limits = "until they reach a reactive limit" if self.reactive_limits else "with no limit on reactive power"
        return (
            f"In the AC flow, loads keep the file's Q/P, and generators hold their voltages even at 0 MW, {limits}. "
            "They share the losses in proportion to their output, beyond the orders and Pmax. Taps and shunts stay as "
            "in the file, and new PSTs have no impedance. A loading is the worse end's MVA over the rating, or its "
            "current where the file rates currents. Voltages are reported, not mended."
        )
