"""The RepresentativeGraph representation: a plain graph for each period of no change."""
