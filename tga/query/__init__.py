"""Pattern queries: text, syntax, binding, shapes, a plan for each, joins, and the result."""
