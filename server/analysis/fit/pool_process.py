"""A helper's side of `crew.py`: one byte to say that it is ready, then an answer to each submission."""

import gc
import pickle
import sys
from contextlib import suppress


def main() -> None:
    gc.disable()
    from server.analysis.cores import numerics
    from server.analysis.fit import fit_apparatus
    from shared_schema.errors import GreyboxError

    gc.freeze()
    gc.enable()
    pipe = sys.stdout.buffer
    with numerics(), suppress(EOFError):
        pipe.write(b"+")
        while True:
            pipe.flush()
            answer = None
            # The caller meets the same error when it takes the work over.
            with suppress(GreyboxError):
                answer = pickle.dumps(fit_apparatus(pickle.load(sys.stdin.buffer)))
            pickle.dump(answer, pipe)


if __name__ == "__main__":
    main()
