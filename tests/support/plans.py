"""Reading `explain()`."""

import re


def steps(graph, side="edges"):
    """Operator, representation and primitive of each step up to a side's result."""
    text = graph.explain().split(f"=> {side}")[0]
    return [
        tuple(re.split(r"\s{2,}", line)[1:4]) for line in text.splitlines() if line[0].isdigit()
    ]


def work_of(graph, operator):
    """Where an operator's own primitives run, by primitive."""
    routine = "convert", "coalesce", "scan"
    return {
        (on, what)
        for name, on, what in steps(graph)
        if name == operator and not what.startswith(routine)
    }


def candidate_plans(graph, query, **parameters):
    """The name of one plan for each tree of joins."""
    table = graph.explain_match(query, **parameters).split("\n\n")[0].splitlines()[1:]
    return list({line.split(None, 3)[3]: line.split()[0] for line in table}.values())
