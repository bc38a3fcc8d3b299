"""Where each cell of a state lies when the state is packed into words."""

from collections.abc import Iterable, Iterator


def bit_fields(ranges: Iterable[tuple[int, int]], bits_per_word: int) -> Iterator[tuple[int, int, int, int, int]]:
    """Yields the word, the shift, the mask and the two ends for each range. No field spans two words."""
    word = shift = 0
    for low, high in ranges:
        bits = (high - low).bit_length()
        if shift + bits > bits_per_word:
            word, shift = word + 1, 0
        yield word, shift, (1 << bits) - 1, low, high
        shift += bits
