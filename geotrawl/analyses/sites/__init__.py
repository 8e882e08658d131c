"""Each named polygon of a closure: its seabed, its recovery, and the fishing at stake."""
