"""Speed and scale, measured side by side with peers: `python -m benchmarks [NAME ...]`."""
