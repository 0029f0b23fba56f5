"""Each operator's arguments, checked and turned into a plan node. Nothing here starts a job."""
