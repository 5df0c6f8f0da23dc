"""The whole disclosure policy: what a vendor or the compliance role may be told, and how exactly.

    views.py        which modes a vendor sees, and the one way from a result to its view
    figures.py      the figures of a shown mode, exact or protected
    layers.py       the three layers of a protected figure, worked out again from blurred factors
    blurring.py     the keyed errors behind protected figures
    rounding.py     rounding to significant digits, and upwards to a power of two
    findings.py     which findings a vendor sees, and which messages the compliance role reads
    needs.py        what a view tells a vendor whose data keep the verdict open
    requests.py     the operating points and the bands that a request may name
    kits.py         which cases a pre-check kit holds, and how coarse its equivalents of the grid are
    timing.py       the times at which a vendor is told that things happened
    inference.py    what a vendor could infer from a view or a kit, in plain words for the operator

Nothing here reads the store, and no other code decides what is withheld. `docs/privacy.md` is the same policy
in prose, and `benchmarks/disclosure.py` measures it.
"""
