"""Publishing, listing, verifying and deleting versions while other processes do the same."""
