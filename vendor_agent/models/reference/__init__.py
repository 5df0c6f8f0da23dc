"""Textbook models of machines, inverters, a wind turbine and a plant controller."""
