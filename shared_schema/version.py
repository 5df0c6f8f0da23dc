"""The software's version, which every analysis records."""

VERSION = "0.1.0"
