"""Granite's eight query templates, for tga and as plain joins with a filter."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from jobs.benchmark.social_graph import COMPANIES, COUNTRIES, FIRST, LAST, TAGS


@dataclass(frozen=True)
class Template:
    """The peers get vertices that are coalesced over the `person` properties, `knows` in both
    directions, and periods as integers `s` and `t`. Only people change, so only they need the
    test that an edge overlaps its ends.
    """

    query: str
    motif: str
    condition: str
    person: tuple[str, ...] = ()

    @property
    def returned(self) -> list[str]:
        """The variables whose ids are the result."""
        return [
            item.strip().removesuffix(".id") for item in self.query.split("RETURN")[1].split(",")
        ]


def _labels(**labels: str) -> str:
    return " AND ".join(f"{name}.label = '{label}'" for name, label in labels.items())


def _overlap(*pairs: str) -> str:
    return " AND ".join(f"{a}.s < {b}.t AND {b}.s < {a}.t" for a, b in pairs)  # type: ignore[str-unpack]


TEMPLATES = {
    "Q1": Template(
        """MATCH (m:Post)<-[e:containerOf]-(o:Forum)-[f:containerOf]->(n:Post)
        WHERE $tag IN m.tags AND $other_tag IN n.tags AND e STARTS BEFORE f
        RETURN m.id, o.id, n.id""",
        "(o)-[e]->(m); (o)-[f]->(n)",
        _labels(m="Post", n="Post", o="Forum", e="containerOf", f="containerOf")
        + " AND array_contains(m.tags, {tag}) AND array_contains(n.tags, {other_tag})"
        " AND e.s < f.s",
    ),
    "Q2": Template(
        """MATCH (a:Person)<-[e:hasCreator]-(m:Post|Comment)
        WHERE $tag IN a.tags AND $tag IN m.tags AND m.start > $date
        RETURN a.id, m.id""",
        "(m)-[e]->(a)",
        f"{_labels(a='Person', e='hasCreator')} AND {_overlap('ae')} AND m.s > {{date}} AND "
        "m.label IN ('Post', 'Comment') AND array_contains(a.tags, {tag}) "
        "AND array_contains(m.tags, {tag})",
        ("tags",),
    ),
    "Q3": Template(
        """MATCH (a:Person {country: $country})-[e:likes]->(m:Post)
            <-[f:likes]-(b:Person {country: $other_country})
        WHERE e STARTS BEFORE f
        RETURN a.id, m.id, b.id""",
        "(a)-[e]->(m); (b)-[f]->(m)",
        f"{_labels(a='Person', b='Person', m='Post', e='likes', f='likes')} AND e.s < f.s AND "
        f"{_overlap('ae', 'bf')} AND a.country = {{country}} AND b.country = {{other_country}}",
        ("country",),
    ),
    "Q4": Template(
        """MATCH (a:Person)-[e:knows]-(b:Person)-[f:knows]-(c:Person)-[g:knows]-(a)
        WHERE e.start > $date AND e STARTS BEFORE f AND f STARTS BEFORE g
        RETURN a.id, b.id, c.id""",
        "(a)-[e]->(b); (b)-[f]->(c); (c)-[g]->(a)",
        _labels(a="Person", b="Person", c="Person", e="knows", f="knows", g="knows")
        + " AND e.s > {date} AND e.s < f.s AND f.s < g.s",
    ),
    "Q5": Template(
        """MATCH (a:Person)<-[e:hasCreator]-(m:Post)<-[f:containerOf]-(o:Forum)
            -[g:containerOf]->(n:Post)-[h:hasCreator]->(a)
        WHERE $tag IN m.tags AND $other_tag IN n.tags AND n.start > m.start + $offset
        RETURN a.id, m.id, n.id""",
        "(m)-[e]->(a); (o)-[f]->(m); (o)-[g]->(n); (n)-[h]->(a)",
        _labels(a="Person", m="Post", n="Post", o="Forum", e="hasCreator", h="hasCreator")
        + f" AND {_labels(f='containerOf', g='containerOf')} AND n.s > m.s + {{offset}}"
        " AND array_contains(m.tags, {tag}) AND array_contains(n.tags, {other_tag})",
    ),
    "Q6": Template(
        """MATCH (a:Person {gender: $gender})<-[e:hasCreator]-(c:Comment)-[f:replyOf]->(m:Post)
            <-[g:replyOf]-(d:Comment)-[h:hasCreator]->(b:Person)
        WHERE m.start > $date AND f STARTS AFTER g AND a <> b
        RETURN a.id, m.id, b.id""",
        "(c)-[f]->(m); (c)-[e]->(a); (d)-[g]->(m); (d)-[h]->(b)",
        _labels(a="Person", b="Person", m="Post", c="Comment", d="Comment")
        + f" AND {_labels(e='hasCreator', h='hasCreator', f='replyOf', g='replyOf')}"
        " AND a.gender = {gender} AND m.s > {date} AND f.s > g.s AND a.id <> b.id",
        ("gender",),
    ),
    "Q7": Template(
        """MATCH (m:Post)-[e:hasCreator]->(a:Person {country: $country})-[f:knows]-(b:Person)
            <-[g:hasCreator]-(n:Post)
        WHERE m.country <> a.country AND n.country <> b.country AND m.start > $date
            AND e STARTS BEFORE f AND f STARTS BEFORE g
        RETURN m.id, a.id, b.id, n.id""",
        "(m)-[e]->(a); (a)-[f]->(b); (n)-[g]->(b)",
        _labels(a="Person", b="Person", m="Post", n="Post", e="hasCreator", g="hasCreator")
        + f" AND f.label = 'knows' AND {_overlap('ae', 'af', 'bf', 'bg')} AND m.s > {{date}}"
        " AND a.country = {country} AND m.country <> a.country AND n.country <> b.country"
        " AND e.s < f.s AND f.s < g.s",
        ("country",),
    ),
    "Q8": Template(
        """MATCH CONTINUOUS (a:Person {company: $company})-[e:knows]-(c:Person)
            -[f:knows]-(b:Person {company: $other_company})
        RETURN a.id, c.id, b.id""",
        "(a)-[e]->(c); (c)-[f]->(b)",
        _labels(a="Person", b="Person", c="Person", e="knows", f="knows")
        + " AND a.company = {company} AND b.company = {other_company} AND a.id <> b.id"
        " AND greatest(a.s, b.s, e.s, f.s) < least(a.t, b.t, e.t, f.t)"
        " AND c.s <= greatest(a.s, b.s, e.s, f.s) AND greatest(a.s, b.s, e.s, f.s) < c.t",
        ("company",),
    ),
}


def random_parameters(rng: np.random.Generator) -> dict[str, Any]:
    """Frequent values are likelier, as in the graph."""

    def pair(kind: str, choices: int) -> dict[str, str]:
        weights = np.diff((np.arange(choices + 1) / choices) ** 0.4)
        a, b = rng.choice(choices, 2, replace=False, p=weights)
        return {kind: f"{kind} {a}", f"other_{kind}": f"{kind} {b}"}

    day = int(rng.integers(FIRST, LAST)) // 10**6 // 86_400
    return {
        **pair("tag", TAGS),
        **pair("country", COUNTRIES),
        **pair("company", COMPANIES),
        "gender": str(rng.choice(["female", "male"])),
        "date": datetime.fromtimestamp(day * 86_400, UTC),
        "offset": timedelta(days=int(rng.integers(1, 90))),
    }


def filled(condition: str, parameters: dict[str, Any]) -> str:
    """The peers' filter for these parameters."""

    def literal(value: Any) -> str:
        if isinstance(value, str):
            return f"'{value}'"
        seconds = value.timestamp() if isinstance(value, datetime) else value.total_seconds()
        return str(int(seconds) * 10**6)

    return condition.format(**{name: literal(value) for name, value in parameters.items()})
