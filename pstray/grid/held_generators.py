"""The note on held generators. A reader writes it, and it is written anew when profiles wake some of them."""

from itertools import compress

from pstray.errors import listing
from pstray.grid.network import Generators


def held_notes(held: Generators | None) -> list[str]:
    if held is None or not (names := listing(compress(held.name, held.in_service & (held.output_mw != 0)))):
        return []
    return [
        f"Held at the set point unless given a profile, being not controllable or without a positive max_p_mw: {names}."
    ]
