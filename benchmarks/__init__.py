"""Long measurements. Run each as a module: `python -m benchmarks.routing.delivery --help`."""
