"""The software's version, which every analysis records."""

VERSION = "0.2.0"
