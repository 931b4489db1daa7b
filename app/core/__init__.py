"""Pure calculation: arrays in, arrays out.

Conventions, stated once:

- Power is in MW. A flow is positive from a branch's from-bus to its to-bus, and an injection
  is positive into the grid.
- A matrix over time has one row per element and one column per snapshot.
- Elements are held in id order (`ids.id_key`), so the lowest index is the lowest id and the
  order of the input rows cannot reach a result.
- Users are the generators followed by the loads.
"""
