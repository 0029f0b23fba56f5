"""The platforms beside Spark 4: the short set that CI runs on each, and all that each skips."""

import os

import pytest

from physical.backends.installed import HAS_JVM, IS_SPARK_3

if os.environ.get("TGA_ENGINE") == "sail":
    PLATFORM = "sail"
elif not HAS_JVM:
    PLATFORM = "client"
else:
    PLATFORM = "spark3" if IS_SPARK_3 else "spark"

ON_SAIL_ALONE = [
    "test_damage.py::test_a_damaged_version_is_an_error_and_locks_no_other[manifest's",
    "test_damage.py::test_a_damaged_version_is_an_error_and_locks_no_other[file",
    "test_damage.py::test_a_derived_graph_and_views",
    "test_damage.py::test_a_lost_manifest_of",
    "test_damage.py::test_the_empty_manifests",
    "test_damage.py::test_the_only_manifest",
    "test_damage.py::test_vacuum_keeps",
    "test_batches.py::test_equal_events_of",
    "test_commits.py::test_a_merge_beside_another",
    "test_commits.py::test_a_store_of_format_version_3",
    "test_commits.py::test_vertices_",
]
"""They are about the driver's handling of a store, and take a fifth of the time there."""

SHORT_SET = [
    *ON_SAIL_ALONE,
    "sessions/test_sail.py",
    "backends/test_private_names.py",
    "compilation/test_private_names.py",
    *(f"test_privacy.py::test_{name}" for name in ("sail", "a_client", "variables")),
    "test_odd_parquet.py::test_sail_refuses",
    "test_batches.py::test_digests_stay",
    "sessions/test_platforms.py::test_executors_with_another",
    "sessions/test_platforms.py::test_an_engine_that",
    "expressions/test_zones.py::test_every_kind_of_expression",
    "query/test_cypher.py::test_lists_and_maps",
    "index/test_lookups.py::test_a_query_on_a_file",
    "index/test_lookups.py::test_arrow_gives_the_values_and_types_that_spark_does[UTC",
    "io/test_cases.py",
    "gtfs/test_transfers.py::test_case",
    "gexf/test_reading.py::test_a_slice",
    "io/test_formats.py::test_json_lines",
    "io/test_formats.py::test_parquet_as_pandas_writes_it",
    "inference/test_amounts.py::test_decimals_on_request",
    "format/test_round_trip.py::test_every_type_is_kept[int]",
    "commits/test_commits.py::test_vacuum_erases",
    "cli/test_commands.py::test_output_is_one_file",
    "test_distributed.py::test_only_the_period_that_is_too_large_goes_to_the_engine[built in",
    "test_graphframes.py::test_a_snapshot_as_a_graphframe",
]

SKIPS = [
    ("spark spark3 client", "`make sail` runs it", ON_SAIL_ALONE),
    (
        "sail client",
        "it looks into the driver's JVM",
        [
            "test_a_first_save_that_was_cut_short_can_be_made_again",
            "test_a_context_that_is_half_made_is_waited_for",
            "test_a_slice_is_pushed_into_the_parquet_scan",
            "test_a_summary_starts_no_job_and_has_what_is_stored",
            "test_cache_and_repartition",
            "test_operators_start_no_job",
            "test_a_long_chain_keeps_a_small_plan",
            "test_many_supersteps_keep_a_small_plan",
            "test_a_subquery_is_joined_on_its_band",
            "test_spark_is_on_loopback_with_workers_on_this_python",
            "test_tasks_that_read_a_file_themselves_merge_its_events_as_a_shuffle_does",
            "test_the_parsed_rows_outlive_the_file_and_go_with_the_last_plan",
        ],
    ),
    (
        "sail client",
        "only a JVM's plan tells that a DataFrame does nothing but read Parquet",
        [
            "dataflow/test_block_reader.py",
            "test_only_a_frame_that_hands_on_all_rows_is_read_directly",
            "test_row_groups_outside_a_range_are_skipped",
        ],
    ),
    (
        "client",
        "PyArrow cannot read a server's files",
        [
            "test_a_flipped_bit[True",
            "test_both_readers_agree",
            "test_an_ordinary_file_takes_one_pass",
        ],
    ),
    (
        "client",
        "paths are the server's: it has another working folder, and takes brackets for a glob",
        [
            "test_a_folder_of_unlike_files_under_an_awkward_name",
            "test_keys.py::test_archives",
            "test_keys.py::test_files_of_events",
            "test_keys.py::test_logs_of_changes",
            "test_keys.py::test_trips_that_overlap",
        ],
    ),
    (
        "client",
        "it looks at a local folder, or patches its class; a server empties files and leaves them",
        [
            "test_a_commit_rewrites_only_the_files_whose_times_it_touches",
            "test_a_disk_that_is_full_for_the_manifest",
            "test_a_slice_reads_few_of_the_bytes",
            "test_a_write_that_fails_in_a_task",
            "test_a_writer_that_is_overtaken_tries_again",
            "test_appended_values_must_agree_and_columns_widen",
            "test_damage_is_named[manifest/*/*-None",
            "test_a_publish_that_lands_after",
            "test_vacuum_erases_what_was_removed",
            "test_values_that_meet_need_a_rule",
        ],
    ),
    ("sail client", "it needs a PySpark that can start Java", ["test_missing_java_gets_one_line"]),
    (
        "sail",
        "Sail cannot compare plans, so expressions are never moved into the tasks",
        ["expressions/test_formulas.py", "too_large_goes_to_the_engine[pregel"],
    ),
    (
        "sail",
        "Sail itself lacks what the test uses to make its input or its expected result",
        [
            "test_both_readers_agree",
            "test_the_calendar_is_the_graphs",
            "test_what_may_change_unseen_has_no_fingerprint",
            "test_a_counted_row_is_repeated_without_one_array_of_that_length",
        ],
    ),
    (
        "sail",
        "Sail's SQL gives another type or value than Spark's",
        [
            "test_paths_take_whole_trips",
            "test_mistakes[RETURN 1 XOR 2",
        ],
    ),
    (
        "sail",
        "Sail words the error otherwise",
        ["test_a_mistake_is_named[bound to a", "test_a_mistake_is_named[is not valid"],
    ),
    ("sail", "Sail reads only this machine's files", ["[through Spark]"]),
    ("sail", "Sail has no foreachBatch", ["commits/test_streams.py"]),
    ("sail", "on Sail, the receiving task sorts", ["test_an_engine_that_does_not_sort_is_noticed"]),
    (
        "spark3",
        "the oldest PyArrow reads JSON's NaN and Infinity as numbers",
        ["test_later_records_widen_the_types", "test_infinity_as_python_writes_it"],
    ),
    ("sail spark3", "it has no collations", ["test_a_collation_is_left_to_spark"]),
    ("spark3", "PyIceberg needs a later PyArrow than the oldest", ["test_lakes.py::test_iceberg"]),
]
"""Each has its platforms, the reason, and parts of tests' ids."""


def marks_for(item):
    """The marks that the lists above give a test."""

    def is_among(parts):
        return any(part in item.nodeid for part in parts)

    if is_among(SHORT_SET):
        yield pytest.mark.short
    for platforms, reason, parts in SKIPS:
        if PLATFORM in platforms.split() and is_among(parts):
            yield pytest.mark.skip(reason=reason)
