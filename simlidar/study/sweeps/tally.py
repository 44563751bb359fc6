"""The notes and failures of many cases, counted so that a few lines hold them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_NUMBER = re.compile(r"(?<![\w.])[-−]?\d+([.,]\d+)*(e[-+]?\d+)?")


@dataclass
class Message:
    """The words of the first case that had it."""

    words: str
    first: int
    count: int = 0


class Tally:
    """Messages that differ only in their numbers count as one."""

    def __init__(self, messages: Iterable[tuple[int, str]] = ()) -> None:
        self._found: dict[str, Message] = {}
        for case, words in messages:
            self.add(case, [words])

    def add(self, case: int, messages: Iterable[str]) -> None:
        """Count those of one case."""
        for form, words in {_NUMBER.sub("#", words): words for words in messages}.items():
            self._found.setdefault(form, Message(words, case)).count += 1

    def commonest(self, most: int) -> list[Message]:
        """In falling order."""
        return sorted(self._found.values(), key=lambda message: -message.count)[:most]
