"""Listings of claims and payments, and the tables that they give."""
