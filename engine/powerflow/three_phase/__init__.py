"""The paper's eq. 8 on phase nodes. docs/method.md explains it."""
