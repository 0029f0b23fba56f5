"""Connectors and summarizers: as operators, and as tables that pattern queries use."""
