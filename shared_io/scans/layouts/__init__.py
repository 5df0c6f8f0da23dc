"""The layouts of particular tools and file formats, one in each module."""
