"""Cutting and measuring closed surfaces."""
