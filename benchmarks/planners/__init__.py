"""A benchmark for each planner, against its baselines or the exact optimum.

Each module is named after its `citymesh plan` command.
"""
