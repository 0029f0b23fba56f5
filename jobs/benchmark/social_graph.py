"""A synthetic social network with labels, whose people move, change jobs and change interests."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

import tga
from jobs.benchmark.workloads import Options
from tga.io.output_files import whole_file

FIRST, LAST = (int(t) for t in np.array(["2010", "2013"], "datetime64[us]").astype(np.int64))
COUNTRIES, COMPANIES, TAGS = 60, 400, 1500

# For each edge of the graph.
_PEOPLE, _FORUMS, _POSTS, _COMMENTS = 0.006, 0.006, 0.08, 0.14
_KNOWS, _MEMBERS, _LIKES = 0.12, 0.125, 0.34
_TIME = pa.timestamp("us", "UTC")
_NEVER = np.iinfo(np.int64).max


def social_tables(options: Options) -> list[DataFrame]:
    """The vertices, and an edge for every two events. Their files are written once."""
    folder, edges = options.folder, options.events // 2
    paths = folder / f"social-{edges}-vertices.parquet", folder / f"social-{edges}-edges.parquet"
    if not paths[1].exists():
        for tables, path in zip(_Network(edges).tables(), paths, strict=True):
            with whole_file(path) as draft:
                pq.write_table(pa.concat_tables(tables, promote_options="default"), draft, 500_000)
    return [tga.session().read.parquet(str(path)) for path in paths]


class _Network:
    def __init__(self, edges: int) -> None:
        self.rng, self.size = np.random.default_rng(2010), edges
        counts = [int(edges * share) for share in (_PEOPLE, _FORUMS, _POSTS, _COMMENTS)]
        self.people, self.forums, self.posts, self.comments = np.split(
            np.arange(sum(counts)), np.cumsum(counts)[:-1]
        )
        self.born = self.rng.integers(FIRST, (FIRST + LAST) // 2, sum(counts))

    def tables(self) -> tuple[list[pa.Table], list[pa.Table]]:
        rng, born = self.rng, self.born
        home = self._popular(COUNTRIES, len(self.people))
        forum = self.forums[self._popular(len(self.forums), len(self.posts), 1.5)]
        moderator = self._people(len(born))
        is_own = rng.random(len(self.posts)) < 0.5
        poster = np.where(is_own, moderator[forum], self._people(len(self.posts)))
        born[self.posts] = self._after(forum, poster)
        post = self.posts[self._popular(len(self.posts), len(self.comments), 1.5)]
        commenter = self._people(len(self.comments))
        born[self.comments] = self._after(post, commenter)

        messages, authors = np.append(self.posts, self.comments), np.append(poster, commenter)
        is_abroad = rng.random(len(messages)) < 0.05
        where = np.where(is_abroad, self._popular(COUNTRIES, len(messages)), home[authors])
        topic = self._popular(TAGS, len(born))
        topic[self.posts] = np.where(rng.random(len(forum)) < 0.5, topic[forum], topic[self.posts])
        labels = np.repeat(["Post", "Comment"], [len(self.posts), len(self.comments)])
        described = {"country": _named("country", where), "tags": self._tags(topic[messages], 3)}
        vertices = [
            self._states(home),
            _table({"id": self.forums}, "Forum", born[self.forums]),
            _table({"id": messages} | described, labels, born[messages]),
        ]

        friend = self._people(int(self.size * _KNOWS))
        near = (friend + rng.geometric(0.02, len(friend))) % len(self.people)
        other = np.where(rng.random(len(friend)) < 0.7, near, self._people(len(friend)))
        members, likes = int(self.size * _MEMBERS), int(self.size * _LIKES)
        joined = self.forums[self._popular(len(self.forums), members, 1.5)]
        liked = self.posts[self._popular(len(self.posts), likes, 1.5)]
        liked = np.where(rng.random(likes) < 0.7, liked, rng.choice(self.comments, likes))
        edges = [
            _table({"src": forum, "dst": self.posts}, "containerOf", born[self.posts]),
            _table({"src": messages, "dst": authors}, "hasCreator", born[messages]),
            _table({"src": self.comments, "dst": post}, "replyOf", born[self.comments]),
            self._ties("knows", np.minimum(friend, other), np.maximum(friend, other)),
            self._ties("hasMember", joined, self._people(members)),
            self._ties("likes", self._people(likes), liked),
        ]
        return vertices, edges

    def _states(self, home: np.ndarray) -> pa.Table:
        """Each year may bring a new job, and with it a new country; and new interests."""
        rng, count, tables = self.rng, len(self.people), []
        gender = rng.choice(["female", "male"], count)
        country, company = home, self._popular(COMPANIES, count)
        start = self.born[self.people]
        for year in range(3):
            end = start + rng.integers(200, 400, count) * 86_400 * 10**6
            columns = {
                "id": self.people,
                "gender": gender,
                "country": _named("country", country),
                "company": _named("company", company),
                "tags": self._tags(self._popular(TAGS, count), 8),
            }
            tables.append(_table(columns, "Person", start, end if year < 2 else None))
            has_left = rng.random(count) < 0.4
            company = np.where(has_left, self._popular(COMPANIES, count), company)
            has_moved = has_left & (rng.random(count) < 0.25)
            country, start = np.where(has_moved, self._popular(COUNTRIES, count), country), end
        return pa.concat_tables(tables)

    def _ties(self, label: str, src: np.ndarray, dst: np.ndarray) -> pa.Table:
        """One period for each pair; a fifth of them end."""
        src, dst = np.divmod(np.unique((src << 32 | dst)[src != dst]), 1 << 32)
        start = self._after(src, dst)
        end = start + self.rng.integers(1, (LAST - FIRST) // 3, len(start))
        end = np.where(self.rng.random(len(start)) < 0.2, end, _NEVER)
        return _table({"src": src, "dst": dst}, label, start, end)

    def _after(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.rng.integers(np.maximum(self.born[a], self.born[b]), LAST)

    def _people(self, count: int) -> np.ndarray:
        return self._popular(len(self.people), count, 1.5)

    def _popular(self, choices: int, count: int, skew: float = 2.5) -> np.ndarray:
        return (choices * self.rng.random(count) ** skew).astype(np.int64)

    def _tags(self, first: np.ndarray, most: int) -> pa.Array:
        counts = self.rng.integers(1, most + 1, len(first))
        offsets = np.append(0, np.cumsum(counts))
        tags = self._popular(TAGS, offsets[-1])
        tags[offsets[:-1]] = first
        return pa.ListArray.from_arrays(offsets.astype(np.int32), _named("tag", tags))


def _named(kind: str, numbers: np.ndarray) -> pa.Array:
    return pa.array([f"{kind} {number}" for number in range(numbers.max() + 1)]).take(numbers)


def _table(
    columns: dict, label: str | np.ndarray, start: np.ndarray, end: np.ndarray | None = None
) -> pa.Table:
    ends = pa.nulls(len(start), _TIME) if end is None else pa.array(end, _TIME, end == _NEVER)
    period = {"start": pa.array(start, _TIME), "end": ends}
    return pa.table(columns | period | {"label": np.broadcast_to(label, len(start))})
