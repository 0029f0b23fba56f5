"""The HybridGraph representation: consecutive periods in blocks of about equal work."""
