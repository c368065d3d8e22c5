"""Text for clients that know only ASCII."""

import unicodedata

_SPELLED = str.maketrans(
    {"λ": "lambda", "σ": " sigma", "−": "-", "–": "-", "⁻": "-", "µ": "u", "Ω": "Ohm", "±": "+/-"}
)


def to_ascii(text: str) -> str:
    """ASCII, which every client can show."""
    decomposed = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    letters = "".join(c for c in decomposed if not unicodedata.combining(c))
    return " ".join(letters.encode("ascii", "replace").decode().replace("\0", "?").split())
