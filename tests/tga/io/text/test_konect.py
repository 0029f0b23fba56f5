"""KONECT's first line."""

from hypothesis import given
from hypothesis import strategies as st

from tga.io.konect import declared_in

WORDS = st.sampled_from(["sym", "asym", "bip", "dynamic", "positive", "symmetric", "3"])


@given(
    st.lists(WORDS, max_size=4),
    st.sampled_from([" ", "\t", "  "]),
    st.sampled_from(["\n", " \r\n"]),
)
def test_only_a_format_and_its_weights_declare(words, gap, end):
    declared = declared_in(gap.join(["%", *words]) + f"{end}% sym positive\n1 2 1 5\n")
    is_declaration = len(words) in (1, 2) and words[0] in ("sym", "asym", "bip")
    assert declared == ((*words, None)[:2] if is_declaration else None)
