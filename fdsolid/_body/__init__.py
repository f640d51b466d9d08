"""The solid that every scheme is posed on: its geometry, its regions, its loads and supports."""
