"""Lets tools that call setup.py build the package; pyproject.toml holds the settings."""

from setuptools import setup

setup()
