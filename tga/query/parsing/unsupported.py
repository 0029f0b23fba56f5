"""The parts of Cypher and GQL that are not supported, each with the way to write it instead."""

import re

from tga.query.parsing.expressions import ONE_LABEL

_READ_ONLY = (
    "{} is not supported: a query only reads. Pass its rows to create_edges(), filter_edges() or "
    "filter_vertices(), or change properties with map_vertices() and map_edges()."
)
_SELECTORS = "Path selectors are not supported. Write shortestPath(...) or allShortestPaths(...)."
_BY_WORD = {
    **dict.fromkeys(
        ["CREATE", "MERGE", "SET", "DELETE", "DETACH", "REMOVE", "INSERT", "FOREACH", "DROP"],
        _READ_ONLY,
    ),
    "CALL": "{} is not supported. For a subquery, write COUNT {{ ... }}, EXISTS {{ ... }} or "
    "COLLECT {{ ... }}. Algorithms are methods of the graph, such as pagerank().",
    "LOAD": "{} CSV is not supported. Read the file with tga.read_events, or pass a list as a "
    "$parameter to UNWIND.",
    "USE": "{} is not supported: a query runs on the graph whose match() is called.",
    "USING": "{} is not supported. To force a plan, pass plan= to match().",
    **dict.fromkeys(["EXPLAIN", "PROFILE"], "{} is not supported. Call explain_match()."),
    "OFFSET": "{} is not supported. Write SKIP.",
    "GROUP": "{} BY is not needed: aggregates group by the other items.",
    "HAVING": "{} is not supported. Write WITH a, count(*) AS n WHERE n > 1.",
    "BETWEEN": "{} is not supported. Write low <= x <= high.",
    **dict.fromkeys(["FILTER", "LET", "NEXT"], "{} is not supported. Write WITH ... WHERE."),
}
# Each entry has a regular expression for the end of the text before the error, one for the start of
# the text after it, and the advice.
_BY_CONTEXT = (
    (
        r"WITHIN\s[\w\s$]+(CONTINUOUS|PAIRWISE|CONSECUTIVE)",
        r"",
        "The mode stands before WITHIN, as in MATCH CONSECUTIVE WITHIN 3 DAYS.",
    ),
    (
        r"[-*>]\s*(\{[\d\s,]*|[\d\s]*\.\.)",
        r"\$",
        "The length of a path must be written as a number.",
    ),
    (r"MATCH\s+(?!CON|PAIRWISE|WITHIN)\w+", r"", "A vertex stands in brackets, as in MATCH (a)."),
    (r"[(\[]\s*\w*\s*:\s*\w+", r"[:&]", ONE_LABEL),
    (r":", r"[!%(]", "Label expressions are not supported. Write :A|B, or WHERE NOT a:A."),
    (
        r"(MATCH|[=,)])\s*\(",
        r"\(",
        "Paths in brackets are not supported. Write -[e]->{1,3}, or join patterns with a comma.",
    ),
    (r"\b(ANY|ALL|SHORTEST)", r"SHORTEST\b|[(\d]", _SELECTORS),
    (r"=", r"(ANY|ALL|SHORTEST)\b", _SELECTORS),
    (
        r"\w",
        r"\{\s*[.\w]",
        "Map projections are not supported. Write {name: a.name}, or properties(a).",
    ),
    (
        r"\w\s*\.\s*\w+",
        r"\(",
        "Functions in namespaces are not supported. Use Spark's, such as datediff(a, b).",
    ),
    (r"[(\[][\w\s:|]*", r"\$", "A parameter cannot stand for all properties. Write {name: $name}."),
    (
        r"",
        r"(shortestPath|allShortestPaths)\s*\(",
        "Shortest paths stand after MATCH, as in MATCH p = shortestPath(...).",
    ),
    (
        r"\{[^}]*",
        r"UNION\b",
        "UNION in a subquery is not supported. Join two subqueries with OR, or +.",
    ),
)
_CONTEXT_CHARACTERS = 200


def advice_for(before: str, rest: str) -> str | None:
    """Advice for a syntax error between `before` and `rest`, if it is at an unsupported feature."""
    word = re.match(r"\w*", rest)
    if word and (advice := _BY_WORD.get(word[0].upper())):
        return advice.format(word[0].upper())
    before = before.rstrip()[-_CONTEXT_CHARACTERS:]
    for ending, beginning, advice in _BY_CONTEXT:
        if re.match(beginning, rest, re.I) and re.search(f"({ending})$", before, re.I):
            return advice
    return None
