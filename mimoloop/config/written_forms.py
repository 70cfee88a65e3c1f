"""Markers that tell the config reference and the JSON Schema how a value may be written.

Both are made from the type of each key. A validator can accept more than that type, or less, and a marker
beside it in `Annotated` says what. Pydantic ignores the markers.
"""


class WrittenAs:
    """Marks a value that users write as this other type, and not as its own."""

    def __init__(self, annotation: object) -> None:
        self.annotation = annotation


class AlsoWrittenAs:
    """Marks a value that has a short form of this other type, as a number stands for a list of users."""

    def __init__(self, annotation: object) -> None:
        self.annotation = annotation


class TextPattern:
    """Marks text of a fixed form, given in words and as a regular expression that JavaScript reads too."""

    def __init__(self, words: str, pattern: str) -> None:
        self.words, self.pattern = words, pattern
