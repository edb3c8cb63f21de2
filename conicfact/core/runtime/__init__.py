"""What a long computation needs from the machine.

Read `clock.py` first: every long loop polls its time limit. `jit.py` compiles inner loops, and
`step_log.py` logs a search. `disk.py` writes a file whole or not at all, and `journal.py` a row at
a time. `jobs.py` runs a batch, in the workers of `processes.py` and on the one thread that
`threads.py` sets. `imports.py` waits for a library to be imported, and `callers.py` aims a warning
at the user's line.
"""
