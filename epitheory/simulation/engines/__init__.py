"""Engines, which only move a configuration forward in time. `core` states their contract."""
