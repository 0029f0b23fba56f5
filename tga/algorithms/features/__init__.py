"""Features that use only past data: rolling windows, recent activity and as-of lookups."""
