"""The analytics on the engine. Each gives `id`, period and the named value as its `RESULT`."""
