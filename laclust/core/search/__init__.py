"""Finding good centres: choosing among sets of them, changing their number, and refining them.

- `scoring` picks the cheapest of several sets of centres, with `race` for large data.
- `resize` adds or removes centres.
- `refine` is the local search. It is made of `settle`, which descends to a local minimum, and
  `swaps`, which leaves one. `budget` says how long it runs, and `sample` on which rows.
- `lloyd` is Lloyd's iteration, and `limit` assigns the rows under `max_moved`.
"""
