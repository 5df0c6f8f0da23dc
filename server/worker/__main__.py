"""The child process. Its arguments are the memory limit in MB and the lifeline's descriptor."""

import sys

from server.worker.confinement import confine

# The limits come first, so that they hold during the imports too.
confine(memory_mb=int(sys.argv[1]), lifeline=int(sys.argv[2]))

from server.worker.answering import answer_calls  # noqa: E402

answer_calls()
