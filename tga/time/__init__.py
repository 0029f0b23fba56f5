"""Times and lengths of time as users give them, and as the int64 ticks that the engine uses."""
