"""From users' tables to the sources of a plan."""
