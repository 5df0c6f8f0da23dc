"""The child process. Its arguments are the memory limit in MB, the lifeline's descriptor, and modules."""

import sys

from server.isolation.confinement import confine

# The limits come first, so that they hold during the imports too.
confine(memory_mb=int(sys.argv[1]), lifeline=int(sys.argv[2]))

from server.isolation.answering import answer_calls  # noqa: E402

answer_calls(preload=sys.argv[3:])
