"""Everything but the pages and the command line. Internal: programs use `import varplan`."""

__version__ = "1.1.0"
