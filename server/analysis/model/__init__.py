"""Joins the network's equations and the apparatus's fitted admittances into one system."""
