"""From a run's charges to rates on quantities that can be metered."""
