"""Tables of buses, branches, generators and loads: as a network, or beside a model."""
