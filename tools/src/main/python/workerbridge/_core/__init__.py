"""The client as a state machine with no I/O, no thread and no clock of its own. `scheduler.Scheduler` is the way in."""
