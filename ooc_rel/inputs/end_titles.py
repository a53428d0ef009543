"""Finds the two ends of links among titles that no list could cover, such as `FNODE_` and `TNODE_`."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ooc_rel.inputs.titles import title_key

_END_NOUN = "(?:node|bus|junction|site|station|substation|vertex)"
_END_TAIL = "(?:id|name|no|number|code|nam|na|n|i)"  # the last four as a Shapefile cuts them
_END_WORDS = (
    "from/to start/end begin/end source/target src/dst origin/destination upstream/downstream up/down us/ds "
    "hv/lv f/t a/z a/b i/j 0/1 1/2"
)


@lru_cache
def _end_patterns() -> list[tuple[re.Pattern[str], ...]]:
    def pattern(word: str) -> re.Pattern[str]:
        noun, tail = _END_NOUN, _END_TAIL
        with_no_noun = f"|{word}(?:id|name)" * (len(word) > 2)
        return re.compile(f"{word}{noun}{tail}?|{noun}{tail}?{word}|{noun}{word}{tail}{with_no_noun}")

    return [tuple(map(pattern, pair.split("/"))) for pair in _END_WORDS.split()]


def paired_ends(titles: Sequence[str]) -> list[int]:
    """The positions of two titles that only together show themselves as ends, such as `bus1` and `bus2`."""
    keys = {
        at: key
        for at, title in enumerate(titles)
        if re.search(f"{_END_NOUN}|id|name", key := title_key(title))
    }
    for patterns in _end_patterns() if len(keys) > 1 else ():
        found = [[at for at, key in keys.items() if pattern.fullmatch(key)] for pattern in patterns]
        if all(found):
            return [min(own, key=lambda at: "name" in keys[at]) for own in found]
    return []
