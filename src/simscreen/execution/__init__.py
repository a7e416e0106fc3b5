"""Getting runs done: in this process, by workers, on a cluster, or by a person."""
