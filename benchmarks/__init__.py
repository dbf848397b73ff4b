"""Measurements of Shiftwatch beside its peers. No part of the installed package."""
