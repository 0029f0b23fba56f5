"""The kinds of read query in LDBC's FinBench, in Cypher and in SQL.

They follow the specification's descriptions, without its truncation of hubs. `during(e)` stands
for the condition that an edge lies in the query's window of time.
"""

import re
from typing import NamedTuple


class Query(NamedTuple):
    """`start` is the kind of vertex that `$id` and `$other` are drawn from."""

    start: str
    cypher: str
    sql: str
    ladybug: str = ""
    """The text for LadybugDB, if its dialect needs one of its own."""


def with_windows(text: str, time: str) -> str:
    """The text with `during(e)` written out, for edges that have their time in this column."""
    return re.sub(r"during\((\w+)\)", rf"\1.{time} > $since AND \1.{time} < $until", text)


_RISING = "transfer*1..3 WHERE during(e) AND e.start > previous.start"
_LADYBUG_HOPS = "transfer*1..3 (r, _ | WHERE during(r))"
_TIMES = "properties(rels(e), 'time')"


def _paths(first: str, near: str = "src", far: str = "dst", order: str = ">") -> str:
    """SQL for the paths of 1 to 3 transfers from the accounts `first`, in order of time."""
    step = (
        "{} AS MATERIALIZED (SELECT e.{far} AS id, e.time, p.hops + 1 AS hops FROM {} p "
        "JOIN transfer e ON e.{near} = p.id AND e.time {order} p.time WHERE during(e))"
    )
    ends = {"near": near, "far": far, "order": order}
    return (
        f"WITH one AS MATERIALIZED (SELECT e.{far} AS id, e.time, 1 AS hops FROM transfer e "
        f"WHERE e.{near} IN ({first}) AND during(e)), {step.format('two', 'one', **ends)}, "
        f"{step.format('three', 'two', **ends)}, "
        "paths AS (FROM one UNION ALL FROM two UNION ALL FROM three) "
    )


_OWNED = "SELECT dst FROM own WHERE src = $id"

QUERIES = {
    "an account": Query(
        "Account",
        "MATCH (a:Account {id: $id}) RETURN a.id, a.isBlocked",
        "SELECT id, isBlocked FROM Account WHERE id = $id",
    ),
    "totals sent": Query(
        "Account",
        """MATCH (a:Account {id: $id})-[e:transfer]->(b:Account) WHERE during(e)
        RETURN b.id AS id, count(*) AS n, sum(e.amount) AS total ORDER BY total DESC, id""",
        """SELECT dst AS id, count(*), sum(amount) AS total FROM transfer e
        WHERE src = $id AND during(e) GROUP BY dst ORDER BY total DESC, id""",
    ),
    "blocked senders": Query(
        "Account",
        """MATCH (a:Account {id: $id})<-[e:transfer]-(b:Account)
        WHERE during(e) AND e.amount > $least RETURN b.isBlocked, count(*)""",
        """SELECT b.isBlocked, count(*) FROM transfer e JOIN Account b ON b.id = e.src
        WHERE e.dst = $id AND during(e) AND e.amount > $least GROUP BY b.isBlocked""",
    ),
    "blocked accounts with the same sender": Query(
        "Account",
        """MATCH (a:Account {id: $id})<-[e:transfer]-(m:Account)-[f:transfer]->(b:Account)
        WHERE during(e) AND during(f) AND b.isBlocked AND b.id <> a.id
        RETURN DISTINCT b.id AS id ORDER BY id""",
        """SELECT DISTINCT b.id FROM transfer e JOIN transfer f ON f.src = e.src
        JOIN Account b ON b.id = f.dst
        WHERE e.dst = $id AND during(e) AND during(f) AND b.isBlocked AND b.id <> $id ORDER BY 1""",
    ),
    "accounts with a blocked medium": Query(
        "Account",
        f"""MATCH (a:Account {{id: $id}})-[e:{_RISING}]->(b:Account)<-[s:signIn]-(m:Medium)
        WHERE m.isBlocked AND during(s)
        RETURN DISTINCT b.id AS id, size(e) AS hops, m.id AS medium ORDER BY hops, id, medium""",
        _paths("$id")
        + """SELECT DISTINCT p.id, p.hops, m.id FROM paths p JOIN signIn s ON s.dst = p.id
        JOIN Medium m ON m.id = s.src WHERE m.isBlocked AND during(s) ORDER BY 2, 1, 3""",
        f"""MATCH (a:Account {{id: $id}})-[e:{_LADYBUG_HOPS}]->(b:Account)<-[s:signIn]-(m:Medium)
        WHERE m.isBlocked AND during(s) AND list_sort({_TIMES}) = {_TIMES}
        RETURN DISTINCT b.id AS id, length(e) AS hops, m.id AS medium ORDER BY hops, id, medium""",
    ),
    "funds gathered from loans": Query(
        "Person",
        f"""MATCH (p:Person {{id: $id}})-[:own]->(a:Account)
            <-[e:{_RISING.replace("> previous", "< previous")}]-(b:Account)<-[d:deposit]-(l:Loan)
        WHERE during(d) WITH DISTINCT b.id AS id, l.id AS loan, l.loanAmount AS amount
        RETURN id, sum(amount) AS total ORDER BY total DESC, id""",
        _paths(_OWNED, "dst", "src", "<")
        + """SELECT id, sum(loanAmount) AS total FROM (SELECT DISTINCT p.id, l.id AS loan,
        l.loanAmount FROM paths p JOIN deposit d ON d.dst = p.id JOIN Loan l ON l.id = d.src
        WHERE during(d)) GROUP BY id ORDER BY total DESC, id""",
        f"""MATCH (p:Person {{id: $id}})-[:own]->(a:Account)
            <-[e:{_LADYBUG_HOPS}]-(b:Account)<-[d:deposit]-(l:Loan)
        WHERE during(d) AND list_reverse_sort({_TIMES}) = {_TIMES}
        WITH DISTINCT b.id AS id, l.id AS loan, l.loanAmount AS amount
        RETURN id, sum(amount) AS total ORDER BY total DESC, id""",
    ),
    "the shortest path of transfers": Query(
        "Account",
        """MATCH p = shortestPath(
            (a:Account {id: $id})-[e:transfer* WHERE during(e)]->(b:Account {id: $other}))
        RETURN length(p)""",
        """WITH RECURSIVE reached(id, hops) USING KEY (id) AS (SELECT $id::BIGINT, 0 UNION
            SELECT DISTINCT e.dst, r.hops + 1 FROM reached r JOIN transfer e ON e.src = r.id
            WHERE during(e) AND e.dst NOT IN (SELECT id FROM recurring.reached)
            AND $other NOT IN (SELECT id FROM recurring.reached))
        SELECT hops FROM reached WHERE id = $other""",
        """MATCH (a:Account {id: $id})-[e:transfer* SHORTEST 1..30 (r, _ | WHERE during(r))]->
            (b:Account {id: $other}) RETURN length(e)""",
    ),
    "cycles of three transfers": Query(
        "Account",
        """MATCH (a:Account {id: $id})-[e:transfer]->(b:Account)-[f:transfer]->(c:Account)
            -[g:transfer]->(a)
        WHERE during(e) AND during(f) AND during(g)
        RETURN c.id AS id, count(*) AS n, max(g.amount) AS most ORDER BY most DESC, id""",
        """SELECT g.src AS id, count(*), max(g.amount) AS most FROM transfer e
        JOIN transfer f ON f.src = e.dst JOIN transfer g ON g.src = f.dst
        WHERE e.src = $id AND g.dst = $id AND during(e) AND during(f) AND during(g)
        GROUP BY g.src ORDER BY most DESC, id""",
    ),
    "traces of transfers": Query(
        "Person",
        f"""MATCH (p:Person {{id: $id}})-[:own]->(a:Account)-[e:{_RISING}]->(b:Account)
        RETURN b.id AS id, size(e) AS hops ORDER BY hops DESC, id""",
        _paths(_OWNED) + "SELECT id, hops FROM paths ORDER BY hops DESC, id",
        f"""MATCH (p:Person {{id: $id}})-[:own]->(a:Account)-[e:{_LADYBUG_HOPS}]->(b:Account)
        WHERE list_sort({_TIMES}) = {_TIMES}
        RETURN b.id AS id, length(e) AS hops ORDER BY hops DESC, id""",
    ),
    "withdrawals after many transfers": Query(
        "Account",
        """MATCH (a:Account {id: $id})<-[w:withdraw]-(m:Account)<-[e:transfer]-(b:Account)
        WHERE during(w) AND during(e) AND e.amount > $least
        WITH m.id AS id, count(*) AS n, sum(e.amount) AS total WHERE n > 3
        RETURN id, total ORDER BY total DESC, id""",
        """SELECT w.src AS id, sum(e.amount) AS total FROM withdraw w
        JOIN transfer e ON e.dst = w.src
        WHERE w.dst = $id AND during(w) AND during(e) AND e.amount > $least
        GROUP BY w.src HAVING count(*) > 3 ORDER BY total DESC, id""",
    ),
    "transfers in and out": Query(
        "Account",
        """MATCH (a:Account {id: $id})<-[e:transfer]-(b:Account) WHERE during(e)
        WITH a, count(DISTINCT b.id) AS senders, sum(e.amount) AS received
        MATCH (a)-[f:transfer]->(c:Account) WHERE during(f)
        WITH senders, received, count(DISTINCT c.id) AS receivers, sum(f.amount) AS sent
        RETURN senders, receivers, received / sent""",
        """SELECT senders, receivers, received / sent FROM
        (SELECT count(DISTINCT src) AS senders, sum(amount) AS received FROM transfer e
            WHERE dst = $id AND during(e)),
        (SELECT count(DISTINCT dst) AS receivers, sum(amount) AS sent FROM transfer f
            WHERE src = $id AND during(f)) WHERE senders > 0 AND receivers > 0""",
    ),
    "fellow investors": Query(
        "Person",
        """MATCH (p:Person {id: $id})-[e:invest]->(c:Company)<-[f:invest]-(q:Person)
        WHERE during(e) AND during(f) AND q.id <> p.id
        RETURN q.id AS id, count(DISTINCT c.id) AS n ORDER BY n DESC, id LIMIT 20""",
        """SELECT f.src AS id, count(DISTINCT e.dst) AS n FROM invest e
        JOIN invest f ON f.dst = e.dst WHERE e.src = $id AND during(e) AND during(f)
        AND f.src <> $id GROUP BY f.src ORDER BY n DESC, id LIMIT 20""",
    ),
    "loans along a chain of guarantees": Query(
        "Person",
        """MATCH (p:Person {id: $id})-[e:guarantee*1..5 WHERE during(e)]->(q:Person)
            -[:apply]->(l:Loan)
        WITH DISTINCT l.id AS loan, l.loanAmount AS amount RETURN count(*), max(amount)""",
        """WITH RECURSIVE chain(id, hops) AS (SELECT $id::BIGINT, 0 UNION
            SELECT e.dst, hops + 1 FROM chain JOIN guarantee e ON e.src = chain.id
            WHERE during(e) AND hops < 5)
        SELECT count(*), max(loanAmount) FROM Loan WHERE id IN
            (SELECT dst FROM apply WHERE src IN (SELECT id FROM chain WHERE hops > 0))""",
        """MATCH (p:Person {id: $id})-[e:guarantee*1..5 (r, _ | WHERE during(r))]->(q:Person)
            -[:apply]->(l:Loan)
        WITH DISTINCT l.id AS loan, l.loanAmount AS amount RETURN count(*), max(amount)""",
    ),
    "transfers to companies": Query(
        "Person",
        """MATCH (p:Person {id: $id})-[:own]->(a:Account)-[e:transfer]->(b:Account)
            <-[:companyOwn]-(c:Company)
        WHERE during(e) RETURN b.id AS id, sum(e.amount) AS total ORDER BY total DESC, id""",
        """SELECT e.dst AS id, sum(e.amount) AS total FROM own o JOIN transfer e ON e.src = o.dst
        JOIN companyOwn c ON c.dst = e.dst WHERE o.src = $id AND during(e)
        GROUP BY e.dst ORDER BY total DESC, id""",
    ),
}
