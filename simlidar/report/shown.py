"""How results show themselves."""

from simlidar.report.items import Item


class Shown:
    """A result that shows its headline on a terminal and in a notebook."""

    def headline(self) -> list[Item]:
        """The answer in a few tables."""
        raise NotImplementedError

    def __repr__(self) -> str:
        from simlidar.report.terminal import as_text

        return as_text(self.headline())

    def _repr_html_(self) -> str:
        from simlidar.report.page import as_html

        return as_html(self.headline())
