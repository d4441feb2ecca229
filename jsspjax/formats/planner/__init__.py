"""A planner's tables, as CSV or Excel."""
