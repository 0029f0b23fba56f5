"""From the logical plan to primitives over a representation, one requested side at a time.

Rules move slices and filters towards the sources. The compiler then asks an operator for one
side with only some properties, so that nothing unread is computed. Each step knows whether its
rows overlap, are disjoint or are coalesced, and a coalesce is added only where the next step
needs it.

The compiler lowers each operator in every representation that can run it, and keeps the
cheapest. It takes filters to keep everything. To recalibrate the costs, run the benchmark's part
`planner`, and adjust the rates until the estimates rank as the times do.
"""
