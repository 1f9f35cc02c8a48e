"""Long measurements. Run each as a module, such as `python -m benchmarks.delivery --help`."""
