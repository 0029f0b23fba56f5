"""GTFS, the format of timetables. A feed is read on the driver, without Spark."""
