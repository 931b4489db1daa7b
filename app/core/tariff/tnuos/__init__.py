"""Great Britain's Transmission Network Use of System charges (TNUoS)."""
