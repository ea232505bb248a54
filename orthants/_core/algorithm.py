"""What the algorithm objects share. Each engine's folder defines its own."""

from dataclasses import dataclass


class Algorithm:
    """Base of the frozen algorithm objects, which name an engine and hold its controls."""

    def _settle(self, **checked: object) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Automatic(Algorithm):
    """What `algorithm=None` stands for. It carries `maxpts`, in case sampling is chosen."""

    maxpts: int | None = None


AUTOMATIC = Automatic()
