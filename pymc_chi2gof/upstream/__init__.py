"""All that we need of other libraries beyond their public API, one module for each.

A rename upstream then fails here, or in tests/test_upstream.py, and nowhere else.
"""
