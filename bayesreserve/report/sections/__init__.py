"""The sections of a page: a module each, with a function `section`."""
