"""A planner's questions, each as a function."""
