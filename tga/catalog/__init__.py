"""The one catalog of statistics, for the algebra, pattern queries and views.

Each figure is computed when it is first asked for, and then stays in its operator's cache.

- `samples`: rows, periods and hubs, by estimate; `capacity`: the edges that a task may hold.
- `changes` and `change_times`: when a graph starts, changes and ends.
- `labels` and `label_counts`: counts and histograms for each label.
- `grains`: the period, such as a month, that each property was measured for.
"""
