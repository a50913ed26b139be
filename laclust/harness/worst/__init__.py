"""The search for a method's worst case, among instances so small that their optimum is known.

Start reading at `search.worst_case`.

- `instances` defines an instance, and finds its optimum.
- `subject` runs the method on an instance, and decides whether its bound is beaten.
- `moves` draws random instances and changes them, and `search` climbs with those moves.
- `shrinking` makes an instance small and round.
"""
