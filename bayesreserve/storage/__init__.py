"""Saved fits and specs. Both hold numbers and text only, so opening one runs no code."""

from bayesreserve.storage.fits import load, save
from bayesreserve.storage.specs import Spec, load_spec, save_spec

__all__ = ["Spec", "load", "load_spec", "save", "save_spec"]
